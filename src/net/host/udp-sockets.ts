import type { RemoteInfo } from 'node:dgram';
import { readSync } from 'node:fs';
import { DgramAsPromised, type SocketAsPromised } from 'dgram-as-promised';
import { unlessItFails } from '../../common/errors.js';
import type { GuardedEndpoint } from './guard.js';

/** Room for bursts while the event loop is busy. The host may grant less. */
const RECEIVE_BUFFER = 2 * 1024 * 1024;
/** macOS refuses a datagram that is larger than the send buffer, which is 9,216 bytes unless it is set. */
const SEND_BUFFER = 256 * 1024;
/** Holds the largest datagram and its address. */
const LEAST_BUFFER = 128 * 1024;

const scratch = Buffer.allocUnsafeSlow(65_536);

export interface UdpListener {
  message(data: Buffer, from: RemoteInfo): void;
  error(error: Error): void;
}

/**
 * A bound host UDP socket. The wrapper binds and closes it. Its `recv()` loses what arrives between calls and its
 * `send()` replays old errors, so traffic uses the socket inside, whose listeners are there from the start.
 */
export class HostUdpSocket {
  /** 0 until bound. */
  port = 0;
  /** Rejects if the bind fails. */
  readonly bound: Promise<void>;
  private readonly wrapper: SocketAsPromised;
  /** -1 until it is bound, and where Node shows none. */
  private descriptor = -1;
  private sending = 0;
  private earlySends = 0;
  private onIdle: (() => void) | undefined = undefined;

  /** With a `peer` it is connected, which is the only way to hear that a port is closed. */
  constructor(
    address: string,
    port: number,
    private readonly peer: GuardedEndpoint | undefined,
    listener: UdpListener,
  ) {
    this.wrapper = DgramAsPromised.createSocket({
      type: 'udp4',
      // Addresses are always numeric; skipping the resolver makes sends synchronous.
      lookup: (host, _options, found) => found(null, host, 4),
    });
    this.wrapper.socket.on('message', (data, from) => listener.message(data, from));
    this.wrapper.socket.on('error', (error) => this.port !== 0 && listener.error(error));
    this.bound = this.bind(address, port);
    this.bound.catch(() => undefined);
  }

  /** Sends keep their order, also those made before the socket is bound. `data` must not change afterwards. */
  send(data: Buffer, to: GuardedEndpoint, onError: (error: Error) => void): void {
    const done = (error: Error | null): void => {
      if (error) onError(error);
      if (--this.sending === 0) this.onIdle?.();
    };
    const { socket } = this.wrapper;
    const send = (): void =>
      this.peer ? socket.send(data, done) : socket.send(data, to.port, to.address, done);
    this.sending++;
    if (this.port !== 0 && this.earlySends === 0) return send();
    this.earlySends++;
    const sendEarly = (): void => {
      this.earlySends--;
      send();
    };
    this.bound.then(sendEarly).catch(done);
  }

  /** The next datagram that the host holds, if any, without a turn of the event loop. The listener does not get it. */
  readNow(): Buffer | undefined {
    if (this.descriptor < 0) return undefined;
    return unlessItFails(() => Buffer.from(scratch.subarray(0, readSync(this.descriptor, scratch))));
  }

  /** Lets sends in progress finish first. */
  async close(): Promise<void> {
    await this.bound.catch(() => undefined);
    if (this.sending > 0) await new Promise<void>((resolve) => (this.onIdle = resolve));
    this.descriptor = -1;
    await this.wrapper.close();
  }

  private async bind(address: string, port: number): Promise<void> {
    const bound = await this.wrapper.bind({ address, port, exclusive: true });
    const { peer } = this;
    const { socket } = this.wrapper;
    askForBuffer(RECEIVE_BUFFER, (size) => socket.setRecvBufferSize(size));
    askForBuffer(SEND_BUFFER, (size) => socket.setSendBufferSize(size));
    if (peer)
      await new Promise<void>((resolve, reject) => {
        socket.connect(peer.port, peer.address, (error?: Error) => (error ? reject(error) : resolve()));
      });
    this.port = bound.port;
    this.descriptor = descriptorOf(socket);
  }
}

/** Node keeps it under a symbol of its own, and on Windows has none. */
function descriptorOf(socket: object): number {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'state symbol');
  return (key && (Reflect.get(socket, key) as { handle?: { fd?: number } }).handle?.fd) ?? -1;
}

/** Linux grants what it can. macOS and the BSDs refuse too large a size, and then half of it is tried. */
function askForBuffer(wanted: number, set: (size: number) => void): void {
  for (let size = wanted; size >= LEAST_BUFFER; size /= 2) {
    try {
      return set(size);
    } catch {
      // If every size is refused, the host's default will do.
    }
  }
}

/** Keeps track of a group of sockets, so that all of them are known to be gone when the testbed has closed. */
export class HostUdpSockets {
  private readonly open = new Set<HostUdpSocket>();
  private readonly closing = new Set<Promise<void>>();

  create(
    address: string,
    port: number,
    peer: GuardedEndpoint | undefined,
    listener: UdpListener,
  ): HostUdpSocket {
    const socket = new HostUdpSocket(address, port, peer, listener);
    this.open.add(socket);
    return socket;
  }

  release(socket: HostUdpSocket): void {
    if (!this.open.delete(socket)) return;
    const closed: Promise<void> = socket.close().finally(() => this.closing.delete(closed));
    this.closing.add(closed);
  }

  async close(): Promise<void> {
    for (const socket of this.open) this.release(socket);
    await Promise.all(this.closing);
  }
}
