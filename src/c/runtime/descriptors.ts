import { unless } from '../../common/errors.js';
import { F_DUPFD, isErrno, SO_LINGER, SOL_SOCKET, type Op, type Sys } from '../../kernel/api.js';
import { Refusal } from './errno.js';

export const O_CLOEXEC = 0o2000000;
const CONSOLE: readonly (number | undefined)[] = [0, 1, 2];
const STANDARD = 3;
/** How far below the top of the file table the stand-ins for 0, 1 and 2 are put. */
const STAND_IN_ROOM = 8;

/** What a program has learned of a file that it opened, and the kernel does not keep. Copies of a descriptor share one. */
export interface Opened {
  /** Absolute, as the program knows it. */
  readonly path?: string;
  /** For a socket. */
  readonly type?: number;
  readonly isUnix?: boolean;
  /** It is a pipe, a socket pair or an eventfd, so its other end is the program's own. */
  readonly isPipe?: true;
  /** For a timerfd: whether its clock is the date. */
  readonly isOfDate?: boolean;
  /** For a virtual terminal's master: the id of its slave. */
  readonly slave?: string;
  isAsync?: boolean;
  /** `close` would wait for the peer. */
  lingers?: boolean;
}

/**
 * A program's view of its board's descriptors (rule Q4). The numbers are the board's, except that 0, 1 and 2 are each
 * program's own: one that closes or redirects them must not take the console from the rest.
 */
export class Descriptors {
  /** The board's descriptors that are marked close-on-exec, which only reads back. */
  readonly closeOnExec = new Set<number>();
  /** The board's descriptor behind each of 0, 1 and 2. Replaced, never changed. */
  private standard = CONSOLE;
  private readonly opened = new Map<number, Opened>();
  /** The latest that was looked up there. Most calls ask again, and often twice. */
  private lastFd: number | undefined = undefined;
  private lastOpened: Opened | undefined = undefined;

  constructor(
    private readonly sys: Sys,
    readonly limit: number,
  ) {}

  /** The board's number for one of the program's; undefined if that cannot be open. */
  find(fd: number): number | undefined {
    if (fd < STANDARD) return this.standard[fd];
    return this.standard !== CONSOLE && this.standard.includes(fd) ? undefined : fd;
  }

  /** The program's number for one of the board's. */
  seenAs(fd: number): number {
    const standard = this.standard === CONSOLE ? -1 : this.standard.indexOf(fd);
    return standard < 0 ? fd : standard;
  }

  get(fd: number): number {
    const found = this.find(fd);
    if (found === undefined) throw new Refusal('EBADF', fd);
    return found;
  }

  about(fd: number): Opened | undefined {
    const own = this.get(fd);
    if (own !== this.lastFd) this.lastOpened = this.opened.get((this.lastFd = own));
    return this.lastOpened;
  }

  /** Takes a new descriptor of the board's for the program's own, and gives the number that the program knows it by. */
  *adopt(fd: number, about: Opened, flags = 0, least = 0): Op<number> {
    this.note(fd, about, flags);
    const free = this.standard.indexOf(undefined, least);
    if (free < 0) return fd;
    this.standard = this.standard.with(free, fd);
    yield* this.standIn(free, fd, flags);
    return free;
  }

  *dup(fd: number, least: number, flags: number): Op<number> {
    const about = this.about(fd) ?? {};
    if (least < 0 || least >= this.limit) throw new Refusal('EINVAL');
    const copy = yield* this.sys.fcntl(this.get(fd), F_DUPFD, Math.max(least, STANDARD));
    return yield* this.adopt(copy, about, flags, least);
  }

  *dup2(fd: number, copy: number, flags: number): Op<number> {
    const source = this.get(fd);
    if (fd === copy) yield* this.sys.fstat(source);
    else if (copy >= 0 && copy < STANDARD) yield* this.standIn(copy, source, flags);
    else {
      if (this.standard.includes(copy)) throw new Refusal('EBUSY');
      this.note(yield* this.sys.dup2(source, copy), this.opened.get(source) ?? {}, flags);
    }
    return copy;
  }

  *close(fd: number): Op<void> {
    const own = this.get(fd);
    if (fd < STANDARD) this.standard = this.standard.with(fd, undefined);
    if (fd >= STANDARD || this.opened.has(own)) yield* this.release(own);
  }

  /** As on Linux, a program that ends does not linger. A close that fails does not keep the rest open. */
  *closeAll(): Op<void> {
    for (const [fd, { lingers }] of this.opened) {
      try {
        if (lingers) yield* this.sys.setsockopt(fd, SOL_SOCKET, SO_LINGER, { onoff: false, linger: 0 });
        yield* this.release(fd);
      } catch (error) {
        if (!isErrno(error)) throw error;
      }
    }
  }

  private note(fd: number, about: Opened, flags: number): void {
    this.opened.set(fd, about);
    this.lastFd = undefined;
    if (flags & O_CLOEXEC) this.closeOnExec.add(fd);
    else this.closeOnExec.delete(fd);
  }

  /** Puts a copy of `source` behind 0, 1 or 2. It is high in the table, so that the next `open` gives what Linux would. */
  private *standIn(fd: number, source: number, flags: number): Op<void> {
    const copy = yield* this.copyHigh(source);
    const replaced = this.standard[fd];
    this.note(copy, this.opened.get(source) ?? {}, flags);
    this.standard = this.standard.with(fd, copy);
    if (replaced !== undefined && this.opened.has(replaced)) yield* this.release(replaced);
  }

  private *copyHigh(fd: number): Op<number> {
    const copying = this.sys.fcntl(fd, F_DUPFD, Math.max(0, this.limit - STAND_IN_ROOM));
    return (yield* unless(copying, 'EMFILE')) ?? (yield* this.sys.dup(fd));
  }

  private *release(fd: number): Op<void> {
    this.opened.delete(fd);
    this.lastFd = undefined;
    this.closeOnExec.delete(fd);
    yield* this.sys.close(fd);
  }
}
