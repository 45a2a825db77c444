import type { Cause, DropReason, LinkEvent } from '../trace/events.js';
import type { Directory, Station } from './directory.js';
import type { Environment } from './environment.js';
import { Links, type Alteration } from './link/links.js';
import { Transit, type Path } from './link/path.js';
import type { Sides } from './link/span.js';
import { Packet, traceDelivery, traceDrop, traceSend, type Flow } from './packet.js';
import type { LinkRule } from './specs.js';
import { VirtualTransport, type Arrivals, type Transport } from './transport.js';

type Ends = Pick<LinkEvent, 'board' | 'peer' | 'between'>;

/** The way to and from machines outside. */
export interface Outside {
  receive(packet: Packet, from: Station, to: Station): void;
  portClosed(station: Station, port: number): void;
}

/** The one switch that all boards share: a packet passes its link, then the transport, then reaches its station. */
export class Network implements Arrivals {
  transport: Transport = new VirtualTransport(this);
  /** Absent on the virtual network, where nothing outside can be reached. */
  outside: Outside | undefined = undefined;
  /** For those who need payloads, which events do not hold. */
  onSend: ((packet: Packet) => void) | undefined = undefined;
  /** Each datagram as it arrives, and each TCP segment as it leaves, so that lost ones are seen too. */
  onCapture: ((packet: Packet) => void) | undefined = undefined;
  readonly links: Links;

  constructor(
    readonly environment: Environment,
    readonly directory: Directory,
    rules: readonly LinkRule[],
  ) {
    this.links = new Links(
      environment,
      rules,
      (station) => directory.namesOf(station),
      ({ packet, path }) => path.isBetweenBoards && this.transport.expect(packet, path.from, path.to),
      (transit) => this.leaveLink(transit),
      (packet, back, cause) => this.refuse(packet, back, cause),
    );
  }

  path(from: Station, to: Station): Path {
    return this.links.path(from, to);
  }

  /** It never arrives before the caller has returned. Unless it has a cause, the running code's is taken. */
  send(packet: Packet, path: Path): void {
    packet.cause ??= this.environment.trace.cause;
    this.depart(packet, path.from);
    if (packet.flow) this.onCapture?.(packet);
    path.wire.next(new Transit(packet, path));
  }

  /** Answers a TCP packet that belongs to no connection: with a reset, or from TIME_WAIT with the last acknowledgement. */
  refuse(packet: Packet, path: Path, cause = packet.cause): void {
    const { flow, kind, header, acknowledged } = packet;
    if (!flow || !header || kind === 'reset') return;
    const { now } = this.environment.clock;
    const { timeWait } = flow.reverse;
    const isWaiting = timeWait && now < timeWait.until && timeWait.boot === path.from.attachment;
    if (kind === 'ack' && isWaiting) return;
    const answer = Packet.on(flow.reverse, isWaiting ? 'ack' : 'reset');
    answer.cause = cause;
    answer.acknowledged = isWaiting ? timeWait.arrived : 0;
    const offset = isWaiting ? timeWait.sent : acknowledged;
    answer.header = { offset, sentAt: now, echo: header.sentAt, sacks: [] };
    this.send(answer, path);
  }

  /** A broadcast or multicast: one send, and a copy down the link to each board that `isWanted`. */
  flood(packet: Packet, from: Station, isWanted: (to: Station) => boolean): void {
    packet.cause = this.environment.trace.cause;
    this.depart(packet, from);
    for (const to of this.directory.boards) {
      if (!isWanted(to)) continue;
      const path = this.path(from, to);
      path.wire.next(new Transit(packet.copy(), path));
    }
  }

  /** Cuts, heals or changes the link of each pair. Packets that are on their way go on as they began. */
  alter(sides: Sides, oneWay: boolean, alteration: Alteration, mostPairs: number): void {
    const [left, right] = sides;
    if (left.length * right.length > mostPairs) {
      const between = sides.map((side) => side.map(({ name }) => name)) as [string[], string[]];
      this.traceAlteration({ board: '', peer: '', between }, oneWay, alteration);
      return this.links.alterAll(sides, oneWay, alteration);
    }
    for (const a of left) {
      for (const b of right) {
        if (!this.links.wouldAlter(a, b, oneWay, alteration)) continue;
        this.traceAlteration({ board: a.name, peer: b.name }, oneWay, alteration);
        this.links.alter(a, b, oneWay, alteration);
      }
    }
  }

  deliver(packet: Packet, to: Station): void {
    if (!to.attachment) this.drop(packet, to, 'powered-off');
    else to.attachment.receive(this.arrive(packet, to));
  }

  /** The host's connection is broken for good, so its receiver gets a reset, and its sender learns from its next retransmission. */
  lose(packet: Packet, to: Station): void {
    this.drop(packet, to, 'host-error');
    if (!packet.flow) return;
    const reset = Packet.on(packet.flow, 'reset');
    reset.cause = packet.cause;
    reset.header = { offset: 0, sentAt: this.environment.clock.now, echo: undefined, sacks: [] };
    this.deliver(reset, to);
  }

  drop(packet: Packet, at: Station, reason: DropReason): void {
    traceDrop(this.environment.trace, at.name, packet, reason);
  }

  portClosed(station: Station, port: number): void {
    this.transport.portClosed(station, port);
    this.outside?.portClosed(station, port);
  }

  /** The end that sends on `flow` is gone. */
  flowClosed(flow: Flow): void {
    flow.isOpen = false;
    if (!flow.reverse.isOpen) this.transport.connectionClosed(flow);
  }

  private traceAlteration(ends: Ends, isOneWay: boolean, alteration: Alteration): Cause {
    const [{ trace }, oneWay] = [this.environment, isOneWay || undefined];
    if ('isCut' in alteration)
      return trace.note({ type: 'link', ...ends, state: alteration.isCut ? 'cut' : 'healed', oneWay });
    const { changes } = alteration;
    const told = changes.rate === Infinity ? { ...changes, rate: null } : changes;
    return trace.note({ type: 'link.set', ...ends, oneWay, changes: told });
  }

  private depart(packet: Packet, from: Station): void {
    from.sent++;
    from.sentBytes += packet.data.length;
    traceSend(this.environment.trace, from, packet);
    this.onSend?.(packet);
  }

  private leaveLink({ packet, path: { from, to, isBetweenBoards } }: Transit): void {
    if (isBetweenBoards) this.transport.carry(packet, from, to);
    else if (from === to || from.isOutside) this.deliver(packet, to);
    else this.outside?.receive(this.arrive(packet, to), from, to);
  }

  private arrive(packet: Packet, to: Station): Packet {
    const { trace } = this.environment;
    to.received++;
    to.receivedBytes += packet.data.length;
    traceDelivery(trace, to, packet);
    trace.cause = packet.cause;
    if (!packet.flow) this.onCapture?.(packet);
    return packet;
  }
}
