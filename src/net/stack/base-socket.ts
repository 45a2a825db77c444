import { INADDR_ANY, SHUT_RD, SHUT_WR, SO_ACCEPTCONN, SO_ERROR, SO_TYPE } from '../../kernel/constants.js';
import {
  AF_INET,
  IPPROTO_TCP,
  IPPROTO_UDP,
  SO_DOMAIN,
  SO_PROTOCOL,
  SOCK_DGRAM,
  SOCK_STREAM,
  SOL_SOCKET,
} from '../../kernel/constants.js';
import { ErrnoError, type Errno } from '../../kernel/errno.js';
import type { Endpoint } from '../../kernel/hal/network.js';
import type { Cause } from '../../trace/events.js';
import type { NetworkInterface } from './interface.js';
import type { SocketOptions } from './options.js';

const UNBOUND: Endpoint = Object.freeze({ address: INADDR_ANY, port: 0 });

/** What UDP and TCP sockets have in common: a name, options, a pending error and two directions to shut. */
export abstract class BaseSocket {
  abstract readonly protocol: 'udp' | 'tcp';
  owner: unknown = undefined;
  /** Replaced, never changed, so packets may share it. */
  local: Endpoint = UNBOUND;
  isReadShut = false;
  isWriteShut = false;
  /** Reported once, to whichever call comes first. */
  protected error: Errno | undefined = undefined;
  /** The interrupt that brought the latest error or end. */
  protected statusCause: Cause = undefined;

  constructor(
    protected readonly nic: NetworkInterface,
    readonly options: SocketOptions,
  ) {}

  get timeouts(): SocketOptions {
    return this.options;
  }

  get reusesPort(): boolean {
    return this.options.reusePort;
  }

  protected get isListening(): boolean {
    return false;
  }

  localName(): Endpoint {
    return { ...this.local };
  }

  getOption(level: number, name: number): unknown {
    if (level === SOL_SOCKET && name === SO_ERROR) return this.takeError() ?? null;
    if (level === SOL_SOCKET && name === SO_TYPE) return this.protocol === 'udp' ? SOCK_DGRAM : SOCK_STREAM;
    if (level === SOL_SOCKET && name === SO_ACCEPTCONN) return Number(this.isListening);
    if (level === SOL_SOCKET && name === SO_DOMAIN) return AF_INET;
    if (level === SOL_SOCKET && name === SO_PROTOCOL)
      return this.protocol === 'udp' ? IPPROTO_UDP : IPPROTO_TCP;
    return this.options.get(level, name);
  }

  protected shut(how: number): void {
    if (how !== SHUT_WR) this.isReadShut = true;
    if (how !== SHUT_RD) this.isWriteShut = true;
  }

  protected takeError(): Errno | undefined {
    const { error } = this;
    this.error = undefined;
    return error;
  }

  protected throwPendingError(): void {
    const error = this.takeError();
    if (error) throw new ErrnoError(error);
  }
}
