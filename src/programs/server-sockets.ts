import { AF_INET, F_SETFL, O_NONBLOCK, SO_REUSEADDR, SOCK_DGRAM, SOCK_NONBLOCK } from '../kernel/api.js';
import { SOCK_STREAM, SOL_SOCKET, type Op, type Sys } from '../kernel/api.js';
import { isShortage, makeInteractive, RETRY_MS } from './connections.js';

/** The non-blocking descriptors of a select loop, kept together so that they all close when its task ends. */
export class ServerSockets {
  private readonly open = new Set<number>();
  private listener: number | undefined = undefined;
  private pausedUntil = 0;

  constructor(private readonly sys: Sys) {}

  /** The listener, unless there is no room for another client. */
  get accepting(): number[] {
    return this.listener === undefined || this.pause !== undefined ? [] : [this.listener];
  }

  /** The select timeout that ends a pause in accepting. */
  get pause(): number | undefined {
    const left = this.pausedUntil - this.sys.now();
    return left > 0 ? left : undefined;
  }

  keep(fd: number): number {
    this.open.add(fd);
    return fd;
  }

  *bindUdp(port: number): Op<number> {
    const fd = this.keep(yield* this.sys.socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK));
    yield* this.sys.bind(fd, { port });
    return fd;
  }

  *listen(port: number): Op<number> {
    const fd = this.keep(yield* this.sys.socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK));
    yield* this.sys.setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    yield* makeInteractive(this.sys, fd);
    yield* this.sys.bind(fd, { port });
    yield* this.sys.listen(fd);
    return (this.listener = fd);
  }

  /** Undefined if there is no room: the client then waits in the listener's queue. */
  *accept(listener: number): Op<number | undefined> {
    try {
      const fd = this.keep((yield* this.sys.accept(listener)).fd);
      yield* this.sys.fcntl(fd, F_SETFL, O_NONBLOCK);
      return fd;
    } catch (error) {
      if (!isShortage(error)) throw error;
      this.pausedUntil = this.sys.now() + RETRY_MS;
      return undefined;
    }
  }

  *close(fd: number): Op<void> {
    this.open.delete(fd);
    this.pausedUntil = 0;
    yield* this.sys.close(fd);
  }

  *closeAll(): Op<void> {
    for (const fd of this.open) yield* this.close(fd);
  }
}
