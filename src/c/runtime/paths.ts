import { posix } from 'node:path';
import { unless } from '../../common/errors.js';
import { type Op, type Sys } from '../../kernel/api.js';
import { ROOT, type ProgramOptions } from '../options.js';
import type { Descriptors } from './descriptors.js';
import { Refusal } from './errno.js';

export const AT_FDCWD = -100;
const FIRST_FOLDER = '/flash';

/** What Linux calls a board's serial ports. */
const ALIASES = {
  '/dev/ttyS0': '/dev/tty0',
  '/dev/ttyS1': '/dev/tty1',
  '/dev/console': '/dev/tty0',
  '/dev/tty': '/dev/tty0',
};

/** A program's working folder, and the names that it has for its board's paths. The kernel has neither. */
export class Paths {
  /** Left until a relative path needs it, since looking at /flash mounts it. */
  private folder: string | undefined = undefined;

  constructor(
    private readonly sys: Sys,
    private readonly descriptors: Descriptors,
    private readonly options: ProgramOptions,
  ) {}

  /** From the root, as the program knows it. With no `path`, that of `at` itself. */
  *absolute(at: number, path: string | undefined): Op<string> {
    if (path === '' || path?.startsWith('/')) return path;
    const folder = at === AT_FDCWD ? yield* this.workingFolder() : yield* this.pathOf(at);
    return path === undefined ? folder : `${folder === '/' ? '' : folder}/${path}`;
  }

  /** The board's name for an absolute path. The longest alias that fits is taken. */
  *onBoard(path: string, isListed = false): Op<string> {
    const { paths, [ROOT]: root } = this.options;
    const fits = Object.entries({ ...ALIASES, ...paths })
      .filter(([alias]) => `${path}/`.startsWith(`${alias}/`))
      .sort(([a], [b]) => b.length - a.length);
    if (root && fits.length === 0) return yield* root.onBoard(path, isListed);
    const [alias = '', target = ''] = fits[0] ?? [];
    return target + path.slice(alias.length);
  }

  *changeFolder(path: string): Op<void> {
    const { type } = yield* this.sys.stat(yield* this.onBoard(path));
    if (type !== 'directory') throw new Refusal('ENOTDIR');
    this.folder = posix.resolve('/', path);
  }

  private *workingFolder(): Op<string> {
    const first = this.options[ROOT]?.workingFolder ?? FIRST_FOLDER;
    if (this.folder === undefined) yield* unless(this.changeFolder(first), 'ENOENT', 'ENODEV');
    return (this.folder ??= '/');
  }

  private *pathOf(fd: number): Op<string> {
    const path = this.descriptors.about(fd)?.path;
    if (path !== undefined) return posix.resolve('/', path);
    const { id, type } = yield* this.sys.statx(this.descriptors.get(fd));
    if (type === 'character' && id.startsWith('/')) return id;
    throw new Refusal('ENOTDIR');
  }
}
