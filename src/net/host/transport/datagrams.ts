import { Fifo } from '../../../common/queues.js';
import { INADDR_LOOPBACK } from '../../../kernel/constants.js';
import { HostUdpSockets, type HostUdpSocket } from '../udp-sockets.js';
import type { CarrierContext } from './carrier.js';

// Credit: no more is sent to a socket than the smallest usual receive buffer holds, so the host drops nothing.
const MAX_DATAGRAMS_IN_FLIGHT = 32;
const MAX_BYTES_IN_FLIGHT = 65_536;

interface Crossing {
  readonly ticket: number;
  readonly source: Port;
  readonly data: Buffer;
}

/** The host socket that stands for one port of one board. */
interface Port {
  readonly key: string;
  readonly socket: HostUdpSocket;
  readonly waiting: Fifo<Crossing>;
  readonly inFlight: Crossing[];
  bytesInFlight: number;
  /** Crossings from or to it. It stays open until they are over. */
  uses: number;
  isReleased: boolean;
}

/** Carries datagrams between boards through real loopback sockets. Strangers who find those sockets are not heard. */
export class DatagramCarrier {
  private readonly sockets = new HostUdpSockets();
  private readonly ports = new Map<string, Port>();

  constructor(private readonly context: CarrierContext) {}

  /** `from` and `to` name the boards' ports. A port's socket is opened when first needed. */
  send(ticket: number, from: string, to: string, data: Buffer): void {
    const source = this.use(from);
    const target = this.use(to);
    target.waiting.push({ ticket, source, data });
    this.sendWaiting(target);
  }

  /** A read names no sender, so the bytes alone tell which crossing they are. */
  hurry(key: string): void {
    const port = this.ports.get(key);
    while (port?.inFlight.length) {
      const data = port.socket.readNow();
      const crossing = data && port.inFlight.find((sent) => sent.data.equals(data));
      if (!crossing) return;
      this.land(port, crossing, data);
    }
  }

  release(key: string): void {
    const port = this.ports.get(key);
    if (!port) return;
    port.isReleased = true;
    this.closeIfUnused(port);
  }

  /** Gives up on what was sent and has not come. */
  abandon(): void {
    for (const port of this.ports.values())
      for (const crossing of [...port.inFlight]) this.land(port, crossing, undefined);
  }

  close(): Promise<void> {
    for (const { waiting } of this.ports.values()) while (waiting.shift());
    return this.sockets.close();
  }

  private use(key: string): Port {
    const port = this.ports.get(key) ?? this.open(key);
    port.uses++;
    port.isReleased = false;
    return port;
  }

  private open(key: string): Port {
    const socket = this.sockets.create(INADDR_LOOPBACK, 0, undefined, {
      message: (data, from) => {
        if (from.address !== INADDR_LOOPBACK) return;
        const crossing = port.inFlight.find(
          (sent) => sent.source.socket.port === from.port && sent.data.equals(data),
        );
        if (crossing) this.land(port, crossing, data);
      },
      error: this.context.onError,
    });
    const port: Port = {
      key,
      socket,
      waiting: new Fifo(),
      inFlight: [],
      bytesInFlight: 0,
      uses: 0,
      isReleased: false,
    };
    this.ports.set(key, port);
    return port;
  }

  private sendWaiting(target: Port): void {
    while (target.inFlight.length < MAX_DATAGRAMS_IN_FLIGHT && target.bytesInFlight < MAX_BYTES_IN_FLIGHT) {
      const crossing = target.waiting.shift();
      if (!crossing) return;
      target.inFlight.push(crossing);
      target.bytesInFlight += crossing.data.length;
      const fail = (error: unknown): void => this.fail(target, crossing, error);
      const send = (): void => {
        const to = this.context.guard.endpoint(INADDR_LOOPBACK, target.socket.port);
        crossing.source.socket.send(crossing.data, to, fail);
      };
      if (target.socket.port === 0) target.socket.bound.then(send).catch(fail);
      else send();
    }
  }

  /** A socket that could not be bound is dropped, so that the next datagram tries afresh. */
  private fail(target: Port, crossing: Crossing, error: unknown): void {
    this.context.onError(error);
    for (const port of [crossing.source, target]) port.isReleased ||= port.socket.port === 0;
    this.land(target, crossing, undefined);
  }

  private land(target: Port, crossing: Crossing, data: Buffer | undefined): void {
    const index = target.inFlight.indexOf(crossing);
    if (index < 0) return;
    target.inFlight.splice(index, 1);
    target.bytesInFlight -= crossing.data.length;
    this.sendWaiting(target);
    for (const port of [crossing.source, target]) {
      port.uses--;
      this.closeIfUnused(port);
    }
    this.context.report(data ? { ticket: crossing.ticket, data } : { ticket: crossing.ticket });
  }

  private closeIfUnused(port: Port): void {
    if (!port.isReleased || port.uses > 0) return;
    this.ports.delete(port.key);
    this.sockets.release(port.socket);
  }
}
