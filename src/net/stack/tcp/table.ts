import { entryOf } from '../../../common/maps.js';
import { formatEndpoint } from '../../../common/text.js';
import type { Micros, Timer } from '../../../common/time.js';
import { INADDR_ANY } from '../../../kernel/constants.js';
import type { Endpoint } from '../../../kernel/hal/network.js';
import { isLoopback } from '../../addresses.js';
import type { Flow, Packet } from '../../packet.js';
import type { NetworkInterface } from '../interface.js';
import { EPHEMERAL_PORTS, PortTable, type PortHolder } from '../port-table.js';
import { TIME_WAIT, type TcpConnection } from './connection.js';

/** Takes a SYN for a listener. False means that it was dropped. */
export type Admit = (syn: Packet, flow: Flow) => boolean;

/** A board's TCP ports, listeners and connections, and which of them a packet is for. */
export class TcpTable {
  readonly ports = new PortTable<PortHolder>();
  /** By the key of the incoming flow. */
  readonly connections = new Map<string, TcpConnection>();
  /** By local endpoint, and then by socket. Under `SO_REUSEPORT` there are several. */
  private readonly listeners = new Map<string, Map<PortHolder, Admit>>();
  private readonly timers = new Set<Timer>();
  private readonly timeWaits = new Map<string, { holder: PortHolder; timer: Timer }>();
  /** By peer: how many of the connections to it from an ephemeral port are in TIME_WAIT. */
  private readonly spentPorts = new Map<string, { count: number }>();

  constructor(private readonly nic: NetworkInterface) {}

  receive(packet: Packet, flow: Flow): void {
    const { network, station } = this.nic;
    const connection = this.connections.get(flow.key);
    if (connection?.flow === flow.reverse) return connection.receive(packet);
    const listener = packet.kind === 'syn' && !flow.reverse.wasOpen ? this.listenerFor(packet) : undefined;
    if (listener) {
      // A new SYN between the same ports means that the peer has forgotten the old connection.
      connection?.abort('ECONNRESET');
      if (!listener(packet, flow)) network.drop(packet, station, 'backlog-full');
      return;
    }
    if (packet.kind === 'syn' || packet.kind === 'data') network.drop(packet, station, 'no-socket');
    const { path } = this.nic.route(packet.from.address);
    if (path) network.refuse(packet, path);
  }

  /** With no `admit`, the socket stops listening. */
  listen(socket: PortHolder, admit: Admit | undefined): void {
    const key = formatEndpoint(socket.local);
    const rivals = entryOf(this.listeners, key, () => new Map());
    if (admit) rivals.set(socket, admit);
    else if (rivals.delete(socket) && rivals.size === 0) this.listeners.delete(key);
  }

  /**
   * Keeps a closed connection's port from being bound again without `SO_REUSEADDR`. A server's connections all hold it
   * in the same way, so one entry stands for them, until a minute after the last.
   */
  holdInTimeWait(closed: PortHolder): void {
    const key = `${formatEndpoint(closed.local)} ${closed.sharesPort} ${closed.reusesPort}`;
    const earlier = this.timeWaits.get(key);
    const holder = earlier?.holder ?? closed;
    if (earlier) earlier.timer.cancel();
    else this.ports.add(holder);
    const timer = this.after(TIME_WAIT, () => {
      this.timeWaits.delete(key);
      this.ports.remove(holder);
    });
    this.timeWaits.set(key, { holder, timer });
  }

  /** An ephemeral port in TIME_WAIT is lost to new connections only if they go to the same peer, and not on loopback. */
  spendPort(peer: Endpoint): void {
    if (isLoopback(peer.address)) return;
    const key = formatEndpoint(peer);
    const spent = entryOf(this.spentPorts, key, () => ({ count: 0 }));
    spent.count++;
    this.after(TIME_WAIT, () => --spent.count === 0 && this.spentPorts.delete(key));
  }

  hasPortFor(peer: Endpoint): boolean {
    return (this.spentPorts.get(formatEndpoint(peer))?.count ?? 0) < EPHEMERAL_PORTS;
  }

  /** Nobody waits for these, so they do not keep a virtual run going. */
  after(span: Micros, action: () => void): Timer {
    const { clock } = this.nic.network.environment;
    const cancel = (): void => {
      timer.cancel();
      this.timers.delete(timer);
    };
    const fire = (): void => {
      cancel();
      action();
    };
    const timer = clock.background(clock.now + span, fire, () => true);
    this.timers.add(timer);
    return { cancel };
  }

  halt(): void {
    for (const timer of this.timers) timer.cancel();
    for (const connection of this.connections.values()) connection.vanish();
  }

  private listenerFor({ from, to }: Packet): Admit | undefined {
    const rivals = this.listeners.get(formatEndpoint(to)) ?? this.listeners.get(`${INADDR_ANY}:${to.port}`);
    return rivals && [...rivals.values()][from.port % rivals.size];
  }
}
