import { readFileSync } from 'node:fs';
import * as q from 'qplus-testbed';

// Times what was timed on Linux; test/fixtures/linux/README.md gives the fields.

export function recordedLinks(file) {
  const lines = readFileSync(new URL(`../fixtures/linux/timing/${file}`, import.meta.url), 'utf8')
    .trim()
    .split('\n');
  return lines.map((line) => JSON.parse(line));
}

export const median = (times) => times.toSorted((a, b) => a - b)[times.length >> 1];

/** The milliseconds that one run of a case takes. */
export async function timeLink({ bytes = 1, cut, at, delay = 0, jitter, loss, rate, queue }, options = {}) {
  const links = [{ between: ['a', 'b'], delay, jitter, loss, rate, queue }];
  const bed = await q.launch({ network: 'virtual', boards: { a: {}, b: {} }, links }, options);
  let began = 0;
  async function cutIf(moment) {
    if (at !== moment) return;
    await bed.advance(500);
    began = bed.now();
    bed.cut('a', 'b');
    bed.scheduler.schedule(() => bed.heal('a', 'b'), cut);
  }
  const receiving = bed.board('b').exec(function* (sys) {
    const listener = yield* sys.socket(q.AF_INET, q.SOCK_STREAM);
    yield* sys.bind(listener, { port: 80 });
    yield* sys.listen(listener);
    const { fd } = yield* sys.accept(listener);
    for (let left = bytes; left > 0;) left -= (yield* sys.recv(fd, 1 << 20)).length;
    return sys.now();
  });
  try {
    await cutIf('connect');
    const fd = await bed.board('a').exec(function* (sys) {
      const fd = yield* sys.socket(q.AF_INET, q.SOCK_STREAM);
      yield* sys.connect(fd, { address: 'b', port: 80 });
      return fd;
    });
    await cutIf('send');
    const sending = bed.board('a').exec((sys) => sys.send(fd, Buffer.alloc(bytes)));
    return (await Promise.all([receiving, sending]))[0] - began;
  } finally {
    await bed.close();
  }
}

/** Our median over Linux's. Only a link with chance in it takes more than one seed. */
export async function ratioToLinux(recorded, seeds = 31) {
  const times = [];
  for (let seed = 1; seed <= (recorded.loss || recorded.jitter ? seeds : 1); seed++)
    times.push(await timeLink(recorded, { seed }));
  return median(times) / median(recorded.linux);
}

/** Within 20%, or where chance has a part within a factor of 1.5. */
export function isClose(ratio, { loss, jitter }) {
  return loss || jitter ? ratio < 1.5 && ratio > 1 / 1.5 : Math.abs(ratio - 1) < 0.2;
}
