// Steps of a workload, each with what it does on a board and to a plain model: a map from path to bytes or 'dir'.

import { O_CREAT, O_WRONLY, SEEK_SET } from 'qplus-testbed';
import { md5, noise } from './flash.js';

const flash = (path) => `/flash${path}`;
const resized = (data, size) => Buffer.concat([data], size);

function* withFile(sys, path, flags, use) {
  const fd = yield* sys.open(flash(path), flags);
  try {
    yield* use(fd);
  } finally {
    yield* sys.close(fd);
  }
}

/** `stages` gives the step's result and, given the size of a page, first each state that it passes through. */
export const steps = {
  create: (path) => ({
    run: (sys) => withFile(sys, path, O_WRONLY | O_CREAT, function* () {}),
    stages: (model) => [new Map(model).set(path, model.get(path) ?? Buffer.alloc(0))],
  }),
  write: (path, at, data) => ({
    run: (sys) =>
      withFile(sys, path, O_WRONLY, function* (fd) {
        yield* sys.lseek(fd, at, SEEK_SET);
        if ((yield* sys.write(fd, data)) !== data.length) throw new Error('a short write');
      }),
    stages(model, page) {
      const ends = [];
      if (page) for (let end = page - (at % page); end < data.length; end += page) ends.push(end);
      return [...ends, data.length].map((end) => {
        const content = resized(model.get(path), Math.max(model.get(path).length, at + end));
        data.copy(content, at, 0, end);
        return new Map(model).set(path, content);
      });
    },
  }),
  truncate: (path, size) => ({
    run: (sys) => withFile(sys, path, O_WRONLY, (fd) => sys.ftruncate(fd, size)),
    stages: (model) => [new Map(model).set(path, resized(model.get(path), size))],
  }),
  mkdir: (path) => ({
    run: (sys) => sys.mkdir(flash(path)),
    stages: (model) => [new Map(model).set(path, 'dir')],
  }),
  remove: (path, call = 'remove') => ({
    run: (sys) => sys[call](flash(path)),
    stages: (model) => [new Map([...model].filter(([other]) => other !== path))],
  }),
  rename: (from, to) => ({
    run: (sys) => sys.rename(flash(from), flash(to)),
    stages(model) {
      const moved = (path) => (`${path}/`.startsWith(`${from}/`) ? to + path.slice(from.length) : path);
      return [new Map([...model].filter(([path]) => path !== to).map(([path, data]) => [moved(path), data]))];
    },
  }),
  sleep: (ms) => ({ run: (sys) => sys.sleep(ms), stages: (model) => [model] }),
};

const sums = new WeakMap();

/** A model in the shape of `survey`. */
export function summary(model) {
  const sumOf = (data) => sums.get(data) ?? sums.set(data, md5(data)).get(data);
  return Object.fromEntries([...model].map(([path, data]) => [path, data === 'dir' ? data : sumOf(data)]));
}

/** Runs steps on a board and on the model, and knows what a power cut may have left. */
export class Workload {
  pending = undefined;

  constructor(
    public model = new Map(),
    private page = 4096,
  ) {}

  *run(sys, list) {
    for (const step of list) {
      this.pending = step;
      yield* step.run(sys);
      this.model = step.stages(this.model)[0];
      this.pending = undefined;
    }
  }

  /** Adopts the possible state that `found` matches. If none does, the model stays at the last finished step. */
  settle(found) {
    const key = (files) => JSON.stringify(Object.entries(files).sort());
    const possible = [this.model, ...(this.pending?.stages(this.model, this.page) ?? [])];
    this.model = possible.find((model) => key(summary(model)) === key(found)) ?? this.model;
    this.pending = undefined;
    return summary(this.model);
  }

  /** Valid steps without end, on files of up to `largest` bytes. */
  *random(random, largest) {
    const pick = (items) => items[random.below(items.length)];
    const bytes = noise(largest, random.below(1000));
    for (;;) {
      const folder = pick(['/d', '/e'].filter((path) => this.model.has(path)));
      const anyPath = () => pick(['/a', '/b', '/c', ...(folder ? [`${folder}/x`, `${folder}/y`] : [])]);
      const [path, other, roll] = [anyPath(), anyPath(), random.below(100)];
      const size = this.model.get(path)?.length;
      const length = 1 + random.below(pick([40, Math.min(5000, largest / 4), largest / 2]));
      const data = bytes.subarray(random.below(largest / 2)).subarray(0, length);
      if (!folder) yield steps.mkdir('/d');
      else if (size === undefined) yield steps.create(path);
      else if (roll < 25 && size + length < largest) yield steps.write(path, size, data);
      else if (roll < 70) yield steps.write(path, random.below(largest - length), data);
      else if (roll < 80) yield steps.truncate(path, random.below(largest));
      else if (roll < 85) yield steps.remove(path);
      else if (roll < 93 && other !== path) yield steps.rename(path, other);
      else if (roll < 97) yield steps.rename(folder, folder === '/d' ? '/e' : '/d');
      else yield steps.sleep(random.below(1500));
    }
  }
}
