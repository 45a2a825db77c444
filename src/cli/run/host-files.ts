// `--host-files`: a project's tests read their data from its folders. They get copies, so nothing on the host can change.

import { readdirSync, readFileSync, statSync } from 'node:fs';
import type { Root } from '../../c/options.js';
import { unless, unlessItFails } from '../../common/errors.js';
import { resolveOnHost } from '../../common/paths.js';
import { ErrnoError, O_CREAT, O_TRUNC, O_WRONLY, type Mutex, type Op, type Sys } from '../../kernel/api.js';

const COPIES = '/flash/host';
/** The last two would tell of the host and of Node. */
const BOARDS_OWN = /^\/(?:dev|flash|proc|sys)(?:\/|$)/;

/** Copies a file or a folder to flash when the program first names it. From then on the copy is the program's. */
export class HostFiles implements Root {
  readonly workingFolder = process.cwd();
  /** By the host's path. A file that was only listed is empty so far. */
  private readonly copied = new Map<string, 'listed' | 'whole'>();

  constructor(
    private readonly sys: Sys,
    private readonly lock: Mutex,
  ) {}

  *onBoard(given: string, isListed: boolean): Op<string> {
    if (given === '' || BOARDS_OWN.test(given)) return given;
    const path = resolveOnHost('/', given);
    const names = path.split('/').slice(0, path === '/' ? 1 : undefined);
    const entries = (isListed && unlessItFails(() => readdirSync(path).sort())) || [];
    yield* this.lock.lock();
    try {
      for (const count of names.keys()) yield* this.copy(names.slice(0, count + 1).join('/'), 'whole');
      for (const entry of entries) yield* this.copy([...names, entry].join('/'), 'listed');
    } finally {
      yield* this.lock.unlock();
    }
    return COPIES + path + (given.endsWith('/') ? '/' : '');
  }

  /** The root's path is empty. */
  private *copy(path: string, extent: 'listed' | 'whole'): Op<void> {
    const { sys, copied } = this;
    if (copied.get(path) === 'whole' || copied.get(path) === extent) return;
    const found = unlessItFails(() => statSync(path || '/'));
    // The program may have removed the folder that held it.
    if (found?.isDirectory()) yield* unless(sys.mkdir(COPIES + path), 'EEXIST', 'ENOENT');
    else if (found?.isFile())
      yield* unless(this.copyFile(path, extent === 'whole' ? found.size : 0), 'ENOENT');
    copied.set(path, extent);
  }

  private *copyFile(path: string, size: number): Op<void> {
    const { sys } = this;
    if (size > (yield* sys.statfs(COPIES)).free) {
      yield* sys.warn(`${path} does not fit in the board's flash`);
      throw new ErrnoError('ENOSPC', path);
    }
    const content = size > 0 ? unlessItFails(() => readFileSync(path)) : Buffer.alloc(0);
    if (!content) throw new ErrnoError('EACCES', path);
    const fd = yield* sys.open(COPIES + path, O_WRONLY | O_CREAT | O_TRUNC);
    try {
      for (let done = 0; done < content.length;) done += yield* sys.write(fd, content.subarray(done));
    } finally {
      yield* sys.close(fd);
    }
  }
}
