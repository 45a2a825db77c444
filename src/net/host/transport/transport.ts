import { clearInterval, setInterval } from '../../../common/host-time.js';
import { Fifo } from '../../../common/queues.js';
import type { Warn } from '../../../common/warn.js';
import type { Station } from '../../directory.js';
import type { Flow, Packet } from '../../packet.js';
import type { Arrivals, Transport } from '../../transport.js';
import type { Door } from '../door.js';
import type { Guard } from '../guard.js';
import { warnOfHostError } from '../warnings.js';
import type { Crossed } from './carrier.js';
import { DatagramCarrier } from './datagrams.js';
import { StreamCarrier } from './streams.js';

/** After this many seconds with nothing arriving, the host is taken to have lost what is in flight. */
const PATIENCE = 3;

interface CarriedPacket {
  readonly packet: Packet;
  readonly from: Station;
  readonly to: Station;
  state: 'crossing' | 'arrived' | 'lost';
}

/** A payload that was sent through the host during its link's delay. Only the host side knows of these. */
interface HeadStart {
  /** Once it is over: the bytes, unless the host failed. */
  outcome: { data?: Buffer | undefined } | undefined;
  /** If its packet has left the link first: that one's ticket. */
  awaitedAs: number | undefined;
}

/**
 * Sends payloads between boards through the host's sockets. What those cannot carry (acknowledgements, windows,
 * refusals, resets and causes) waits its turn beside them, so packets arrive in the order they left their links.
 */
export class HostTransport implements Transport {
  private readonly inOrder = new Fifo<CarriedPacket>();
  private readonly crossing = new Map<number, CarriedPacket>();
  private readonly datagrams: DatagramCarrier | undefined;
  private readonly streams: StreamCarrier | undefined;
  private readonly report: (crossed: Crossed) => void;
  private readonly expected = new Map<Packet, [from: Station, to: Station]>();
  private readonly headStarts = new WeakMap<Packet, HeadStart>();
  /** Those that are under way. Their tickets are negative. */
  private readonly early = new Map<number, HeadStart>();
  private lastTicket = 0;
  private lastEarlyTicket = 0;
  private watchdog: NodeJS.Timeout | undefined = undefined;
  private silentSeconds = 0;

  constructor(
    private readonly arrivals: Arrivals,
    door: Door,
    guard: Guard,
    private readonly warn: Warn,
  ) {
    this.report = door.channel<Crossed>('crossed', (crossed) => this.land(crossed));
    const report = (crossed: Crossed): void =>
      crossed.ticket < 0 ? this.landEarly(crossed) : this.report(crossed);
    const onError = (error: unknown): void => warnOfHostError(warn, error);
    this.datagrams = door.source === 'host' ? new DatagramCarrier({ guard, onError, report }) : undefined;
    this.streams = door.source === 'host' ? new StreamCarrier({ guard, onError, report }) : undefined;
  }

  /** Simulated time stands still meanwhile, so a link takes the same time on both networks. */
  get isCrossing(): boolean {
    return this.inOrder.length > 0;
  }

  expect(packet: Packet, from: Station, to: Station): void {
    if (this.datagrams && mustCross(packet, to) && !this.headStarts.has(packet))
      this.expected.set(packet, [from, to]);
  }

  /** Sends what is expected. It is for when the run has nothing else to do, and never from inside a task. */
  startEarly(): void {
    if (this.expected.size === 0) return;
    for (const [packet, [from, to]] of this.expected) {
      if (!mustCross(packet, to)) continue;
      const headStart: HeadStart = { outcome: undefined, awaitedAs: undefined };
      this.headStarts.set(packet, headStart);
      this.early.set(--this.lastEarlyTicket, headStart);
      this.send(this.lastEarlyTicket, packet, from, to);
    }
    this.expected.clear();
  }

  /** A head start changes only how soon the crossing is reported, so a run and its recording are the same without it. */
  carry(packet: Packet, from: Station, to: Station): void {
    const crosses = mustCross(packet, to);
    this.expected.delete(packet);
    if (!crosses && !this.isCrossing) return this.arrivals.deliver(packet, to);
    const carried: CarriedPacket = { packet, from, to, state: crosses ? 'crossing' : 'arrived' };
    this.inOrder.push(carried);
    if (!crosses) return;
    const ticket = ++this.lastTicket;
    this.crossing.set(ticket, carried);
    const headStart = this.headStarts.get(packet);
    if (headStart?.outcome?.data) this.report({ ticket, data: headStart.outcome.data });
    else if (headStart && !headStart.outcome) headStart.awaitedAs = ticket;
    else this.send(ticket, packet, from, to);
    if (!headStart?.outcome) this.hurry(packet, to);
    if (this.datagrams) this.watchdog ??= setInterval(() => this.checkProgress(), 1000);
  }

  portClosed(station: Station, port: number): void {
    this.datagrams?.release(portKey(station, port));
  }

  connectionClosed(flow: Flow): void {
    this.streams?.release(flow);
  }

  async close(): Promise<void> {
    clearInterval(this.watchdog);
    await Promise.all([this.datagrams?.close(), this.streams?.close()]);
  }

  private send(ticket: number, packet: Packet, from: Station, to: Station): void {
    const { flow, data } = packet;
    if (flow) return this.streams?.send(ticket, flow, data);
    this.datagrams?.send(ticket, portKey(from, packet.from.port), portKey(to, packet.to.port), data);
    // The packet may never leave its link, and then nothing else would free its sender's socket.
    if (!isBound(from, packet.from.port)) this.portClosed(from, packet.from.port);
  }

  /** Takes what has come already. On loopback that is mostly all that was sent, and a busy event loop would be late with it. */
  private hurry({ flow, to: { port } }: Packet, to: Station): void {
    if (flow) this.streams?.hurry(flow);
    else this.datagrams?.hurry(portKey(to, port));
  }

  private landEarly({ ticket, data }: Crossed): void {
    const headStart = this.early.get(ticket);
    if (!headStart) return;
    this.early.delete(ticket);
    this.silentSeconds = 0;
    headStart.outcome = { data };
    if (headStart.awaitedAs !== undefined)
      this.report({ ticket: headStart.awaitedAs, ...(data && { data }) });
  }

  private land({ ticket, data }: Crossed): void {
    const carried = this.crossing.get(ticket);
    if (!carried) return;
    const { packet } = carried;
    this.crossing.delete(ticket);
    this.silentSeconds = 0;
    // Data for an end that has gone meanwhile is refused like any other; the host has lost nothing.
    carried.state = data || packet.flow?.reverse.isOpen === false ? 'arrived' : 'lost';
    packet.data = data ?? packet.data;
    this.deliverInOrder();
  }

  private deliverInOrder(): void {
    for (let next = this.inOrder.first; next && next.state !== 'crossing'; next = this.inOrder.first) {
      this.inOrder.shift();
      if (next.state === 'lost') this.arrivals.lose(next.packet, next.to);
      else this.arrivals.deliver(next.packet, next.to);
    }
  }

  private checkProgress(): void {
    if (!this.isCrossing) {
      clearInterval(this.watchdog);
      this.watchdog = undefined;
    } else if (++this.silentSeconds >= PATIENCE) {
      this.warn('the host lost traffic between boards; is a firewall filtering loopback?');
      this.datagrams?.abandon();
      this.streams?.abandon();
    }
  }
}

function mustCross({ kind, flow, to: { port } }: Packet, to: Station): boolean {
  return flow ? kind === 'data' && flow.reverse.isOpen : kind === 'datagram' && isBound(to, port);
}

function isBound({ attachment }: Station, port: number): boolean {
  return attachment?.isBound(port) === true;
}

function portKey({ name }: Station, port: number): string {
  return `${name}:${port}`;
}
