import { clearInterval, setInterval } from '../../../common/host-time.js';
import { Fifo } from '../../../common/queues.js';
import type { Station } from '../../directory.js';
import type { Flow, Packet } from '../../packet.js';
import type { Arrivals, Transport } from '../../transport.js';
import type { Door } from '../door.js';
import type { Guard } from '../guard.js';
import type { HostWarnings } from '../warnings.js';
import type { Crossed } from './carrier.js';
import { DatagramCarrier } from './datagrams.js';
import { StreamCarrier } from './streams.js';

/** After this many seconds with nothing arriving, the host is taken to have lost what is in flight. */
const PATIENCE = 3;

interface Passenger {
  readonly packet: Packet;
  readonly from: Station;
  readonly to: Station;
  state: 'crossing' | 'arrived' | 'lost';
}

/**
 * Sends payloads between boards through the host's sockets. What those cannot carry (acknowledgements, windows,
 * refusals, resets and causes) waits its turn beside them, so packets arrive in the order they left their links.
 */
export class HostTransport implements Transport {
  private readonly inOrder = new Fifo<Passenger>();
  private readonly crossing = new Map<number, Passenger>();
  private readonly datagrams: DatagramCarrier | undefined;
  private readonly streams: StreamCarrier | undefined;
  private lastTicket = 0;
  private watchdog: NodeJS.Timeout | undefined = undefined;
  private silentSeconds = 0;

  constructor(
    private readonly arrivals: Arrivals,
    door: Door,
    guard: Guard,
    private readonly warnings: HostWarnings,
  ) {
    const report = door.channel<Crossed>('crossed', (crossed) => this.land(crossed));
    this.datagrams = door.isLive ? new DatagramCarrier({ guard, warnings, report }) : undefined;
    this.streams = door.isLive ? new StreamCarrier({ guard, warnings, report }) : undefined;
  }

  /** Simulated time stands still meanwhile, so a link takes the same time on both networks. */
  get isCrossing(): boolean {
    return this.inOrder.length > 0;
  }

  carry(packet: Packet, from: Station, to: Station): void {
    const { kind, flow, data } = packet;
    const crosses = flow
      ? kind === 'data' && flow.reverse.isOpen
      : kind === 'datagram' && isBound(to, packet.to.port);
    if (!crosses && !this.isCrossing) return this.arrivals.deliver(packet, to);
    const passenger: Passenger = { packet, from, to, state: crosses ? 'crossing' : 'arrived' };
    this.inOrder.push(passenger);
    if (!crosses) return;
    const ticket = ++this.lastTicket;
    this.crossing.set(ticket, passenger);
    if (flow) this.streams?.send(ticket, flow, data);
    else this.datagrams?.send(ticket, portKey(from, packet.from.port), portKey(to, packet.to.port), data);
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

  private land({ ticket, data }: Crossed): void {
    const passenger = this.crossing.get(ticket);
    if (!passenger) return;
    const { packet, from } = passenger;
    this.crossing.delete(ticket);
    this.silentSeconds = 0;
    // Data for an end that has gone meanwhile is refused like any other; the host has lost nothing.
    passenger.state = data || packet.flow?.reverse.isOpen === false ? 'arrived' : 'lost';
    packet.data = data ?? packet.data;
    if (!packet.flow && !isBound(from, packet.from.port)) this.portClosed(from, packet.from.port);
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
      this.warnings.once('lost', 'the host lost traffic between boards; is a firewall filtering loopback?');
      this.datagrams?.abandon();
      this.streams?.abandon();
    }
  }
}

function isBound({ attachment }: Station, port: number): boolean {
  return attachment?.isBound(port) === true;
}

function portKey({ name }: Station, port: number): string {
  return `${name}:${port}`;
}
