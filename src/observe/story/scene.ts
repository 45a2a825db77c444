import { splitEndpoint } from '../../common/text.js';
import type { Cause, DescriptorEvent, EventOf, PacketEvent } from '../../trace/events.js';
import type { HeaderBoard, TraceHeader } from '../../trace/header.js';
import type { Wait, WaitEnd } from '../calls.js';
import { firstOf, isOneOf, type EventIndex, type EventType } from '../event-index.js';
import { boardOf, directionOf, type Direction, type LinkChange } from '../links.js';

/** How many of a board's events a search for something recent goes through. */
export const LOOK_BACK = 2000;

/** A place in a trace. */
export interface Mark {
  id: number;
  board: string;
}

export type Fate = EventOf<'net.deliver' | 'net.drop' | 'net.stall'>;

/** Answers questions about a run: who has an address, and how things stood just before some event. */
export class Scene {
  private readonly names: ReadonlyMap<string, string>;

  constructor(
    readonly header: TraceHeader,
    readonly events: EventIndex,
  ) {
    this.names = new Map([...header.boards, ...header.outside].map(({ name, address }) => [address, name]));
  }

  get boards(): HeaderBoard[] {
    return this.header.boards;
  }

  /** The `board` of events at an endpoint, as `viewer` sees it. An outside client goes by its address. */
  machineAt(endpoint: string, viewer: string): string {
    const { address } = splitEndpoint(endpoint);
    return address.startsWith('127.') ? viewer : (this.names.get(address) ?? address);
  }

  /** `hub:7` for `10.0.0.1:7`. */
  named(endpoint: string): string {
    const { address, port } = splitEndpoint(endpoint);
    return `${this.names.get(address) ?? address}:${port}`;
  }

  descriptor({ board, id }: Mark, fd: number): DescriptorEvent | undefined {
    return firstOf(this.events.before(board, id, ['descriptor']), (event) => event.fd === fd);
  }

  /** `fd 3 (/dev/tty1)`, `fd 4 (udp port 7)`, `fd 5 (tcp port 80 with box-1:32768)`. */
  label(mark: Mark, fd: number, kind?: string): string {
    const descriptor = this.descriptor(mark, fd);
    const socket = descriptor && socketOf(descriptor);
    const peer = socket?.peer ? ` with ${this.named(socket.peer)}` : '';
    const name = socket
      ? `${socket.protocol} port ${socket.port}${peer}`
      : (descriptor?.name.replace(/^socket\/(udp|tcp)$/, '$1 socket') ?? kind);
    return name === undefined ? `fd ${fd}` : `fd ${fd} (${name})`;
  }

  /** As `events.before`, but it gives up on what is long past. */
  *recent<Type extends EventType>(
    mark: Mark,
    types: Type[],
    floor?: number,
    reach = LOOK_BACK,
  ): Generator<EventOf<Type>> {
    let left = reach;
    for (const event of this.events.before(mark.board, mark.id, types, floor)) {
      yield event;
      if (--left === 0) return;
    }
  }

  /** As `recent`, but only of the mark's task, under whatever name it had. */
  *own<Type extends EventType>(
    mark: Mark & { task?: string | undefined },
    types: Type[],
    reach?: number,
  ): Generator<EventOf<Type>> {
    let { task } = mark;
    for (const event of this.recent<EventType>(mark, [...types, 'task.rename'], 0, reach)) {
      if (event.task !== task) continue;
      if (event.type === 'task.rename') task = event.was;
      else yield event as EventOf<Type>;
    }
  }

  /** The event with that id, if it is at hand and of one of these types. */
  find<Type extends EventType>(id: Cause, ...types: Type[]): EventOf<Type> | undefined {
    const event = id === undefined ? undefined : this.events.get(id);
    return event && isOneOf(event, types) ? event : undefined;
  }

  /** The beginning of the wait that an event ends. */
  waitBefore(end: WaitEnd): Wait | undefined {
    return end.type === 'select.wake'
      ? firstOf(this.own(end, ['select.wait'], Infinity))
      : this.find(end.began, 'syscall');
  }

  /** The event that turned the board off, if it is still off. */
  powerCut({ board, id }: Mark): EventOf<'power'> | undefined {
    const last = firstOf(this.events.before(board, id, ['power']));
    return last?.state === 'off' ? last : undefined;
  }

  /** How the link from one machine to another, or the cable from one port to another, stands before event `id`. */
  direction(id: number, from: string, to: string): Direction {
    return directionOf(this.header, this.changesAt(id, from, to), from, to);
  }

  /** As `direction`: from `a` to `b`, and back. */
  bothWays(id: number, a: string, b: string): [Direction, Direction] {
    const changes = this.changesAt(id, a, b);
    return [directionOf(this.header, changes, a, b), directionOf(this.header, changes, b, a)];
  }

  /** How the link that `packet` takes stands before event `id`. */
  directionOf(packet: PacketEvent<string>, id = packet.id): Direction {
    const { from, to, board } = packet;
    return this.direction(id, this.machineAt(from, board), this.machineAt(to, board));
  }

  /** The last that is known of a packet before event `id`. */
  fateOf(send: EventOf<'net.send'>, id: number): Fate | undefined {
    const types = ['net.deliver', 'net.drop', 'net.stall'] as const;
    let nextDrop: Fate | undefined;
    for (const event of this.events.before(this.machineAt(send.to, send.board), id, types, send.id)) {
      if (event.cause === send.id) return nextDrop?.cause === event.id ? nextDrop : event;
      if (event.type === 'net.drop' && event.from === send.from) nextDrop = event;
    }
    return undefined;
  }

  /** The earlier sendings of a packet that is sent again, as far as they are at hand, the latest first. */
  earlierTries(send: EventOf<'net.send'>): EventOf<'net.send'>[] {
    const earlier = send.repeat && this.find(send.cause, 'net.send');
    return earlier ? [earlier, ...this.earlierTries(earlier)] : [];
  }

  /** In parts per million. */
  driftOf(board: string): number {
    return this.boards.find(({ name }) => name === board)?.drift ?? 0;
  }

  /** The changes of links before event `id` that may concern two ends, oldest first. */
  private changesAt(id: number, a: string, b: string): LinkChange[] {
    // A step with very many pairs belongs to no board.
    const boards = new Set([a, b, ''].map(boardOf));
    const changes = [...boards].flatMap((board) => [...this.events.before(board, id, ['link', 'link.set'])]);
    return changes.sort((first, second) => first.id - second.id);
  }
}

export interface SocketName {
  protocol: string;
  port: number;
  peer: string | undefined;
}

/** Undefined for a socket with no address yet, and for any other kind of descriptor. */
export function socketOf({ kind, name }: DescriptorEvent): SocketName | undefined {
  const [protocol = '', local, peer] = name.split(' ');
  if (kind !== 'socket' || !local?.includes(':')) return undefined;
  return { protocol, port: splitEndpoint(local).port, peer };
}
