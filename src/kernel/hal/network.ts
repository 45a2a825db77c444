import type { Micros } from '../../common/time.js';
import type { Cause } from '../../trace/events.js';

export const MAX_DATAGRAM = 65_507;

/** A simulated address and port. Where a program gives one, the address may be a board's or a remote's name. */
export interface Endpoint {
  address: string;
  port: number;
}

export interface Received {
  data: Buffer;
  from: Endpoint;
}

/** What goes with a message beside its bytes. A sender gives it, and a receiver has it filled in. */
export interface Control {
  /** UDP: the sender's own address, or under `IP_PKTINFO` the one that the datagram was sent to. */
  address?: string | undefined;
  /** Under `SO_TIMESTAMP`: the date at which it arrived. */
  arrived?: Micros | undefined;
  /** Of the whole message, however much was read. */
  length?: number | undefined;
  /** AF_UNIX: open files, and under `SO_PASSCRED` the id of the task that sent it. */
  files?: readonly object[] | undefined;
  sender?: number | undefined;
}

/** `TCP_INFO`. Times are milliseconds, and the counts are of segments. */
export interface TcpInfo {
  /** As in the table of sockets, such as `established`. */
  state: string;
  congestion: 'open' | 'recovery' | 'timeout';
  /** Retransmission timeouts in a row, and the length of the next. */
  timeouts: number;
  retryTime: number;
  roundTrip: number;
  roundTripDeviation: number;
  segmentSize: number;
  unacknowledged: number;
  lost: number;
  window: number;
  /** Infinity until the first loss. */
  threshold: number;
  retransmitted: number;
  sinceDataSent: number;
  sinceDataReceived: number;
  sinceHeard: number;
}

export interface SocketInfo {
  /** The address of a `unix` socket is its path, or empty. */
  protocol: 'udp' | 'tcp' | 'unix';
  state: string;
  local: Endpoint;
  peer: Endpoint | undefined;
  /** Bytes waiting to be read; for a listener, connections waiting to be accepted. */
  receiveQueue: number;
  /** Bytes that the peer has not acknowledged. */
  sendQueue: number;
  /** Datagrams lost to a full receive buffer. */
  dropped: number;
}

export type Unfinished = 'EINPROGRESS' | 'EALREADY' | 'EAGAIN';

/**
 * The stack's own socket. Rule Q12: only the socket driver holds one, and the stack knows nothing of descriptors.
 * Nothing here blocks: where a call would, it gives undefined. Failures are `ErrnoError`s.
 */
export interface BsdSocket {
  /** The driver's, to find its way back from an interrupt. */
  owner: unknown;
  /** Whether it keeps messages apart, or is a stream. */
  readonly protocol: 'udp' | 'tcp';
  /** As `poll` reports it. */
  readonly readiness: number;
  /** Bytes that a read would find. */
  readonly available: number;
  /** True once a blocking read has nothing more to wait for. */
  readonly isReadShut: boolean;
  /** True once nothing more can be sent. */
  readonly isWriteShut: boolean;
  /** How long blocking calls may wait; Infinity for ever. */
  readonly timeouts: { readonly receive: Micros; readonly send: Micros; readonly linger: Micros | undefined };
  readonly info: SocketInfo;
  /** The event behind the readiness in `found`. */
  causeOf(found: number): Cause;
  bind(local: Endpoint): void;
  listen(backlog: number): void;
  accept(): BsdSocket | undefined;
  /** Undefined once connected; otherwise what a non-blocking caller is told. */
  connect(peer: Endpoint): Unfinished | undefined;
  /** `connect` with AF_UNSPEC: ends the association with the peer. */
  dissolve(): void;
  /** False while the handshake goes on. Throws if it failed. */
  finishConnect(): boolean;
  /** Copies as much of `data` as fits, and gives that count. With `hasMore`, a stream holds a small last segment back. */
  send(data: Buffer, to: Endpoint | undefined, hasMore?: boolean, control?: Control): number | undefined;
  /** With a `lowWater`, a blocking read of a stream waits for that many bytes. */
  readonly lowWater?: number;
  receive(max: number, peek: boolean, control?: Control): Received | undefined;
  shutdown(how: number): void;
  localName(): Endpoint;
  peerName(): Endpoint;
  getOption(level: number, name: number): unknown;
  setOption(level: number, name: number, value: unknown): void;
  close(): void;
}

export interface SocketStack {
  open(protocol: 'udp' | 'tcp'): BsdSocket;
  /** The address for a name; undefined if there is none. */
  resolve(name: string): string | undefined;
  /** The power is gone: every socket vanishes and nothing is sent. */
  halt(): void;
}

/** What a stack gets from its board. */
export interface StackHost {
  /** The board's RAM, which queued data is charged to. */
  readonly memory: {
    readonly free: number;
    readonly total: number;
    reserve(use: 'buffers', bytes: number): void;
    tryReserve(use: 'buffers', bytes: number): boolean;
    release(use: 'buffers', bytes: number): void;
  };
  /** The board's date. */
  readonly date: Micros;
  /** Raises the network interrupt for a socket whose readiness may have changed, and gives the `irq` event's id. */
  interrupt(socket: BsdSocket): Cause;
}
