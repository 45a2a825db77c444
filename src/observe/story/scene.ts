import { splitEndpoint } from '../../common/text.js';
import type { DescriptorEvent, EventOf, LinkEvent } from '../../trace/events.js';
import type { HeaderLink, NamedAddress, TraceHeader } from '../../trace/header.js';
import { firstOf, type EventIndex, type EventType } from '../event-index.js';

/** How many of a board's events a search for something recent goes through. */
export const LOOK_BACK = 2000;

/** A place in a trace. */
export interface Mark {
  id: number;
  board: string;
}

/** Answers questions about a run: who has an address, and how things stood just before some event. */
export class Scene {
  private readonly names: ReadonlyMap<string, string>;

  constructor(
    private readonly header: TraceHeader,
    readonly events: EventIndex,
  ) {
    this.names = new Map([...header.boards, ...header.outside].map(({ name, address }) => [address, name]));
  }

  get boards(): NamedAddress[] {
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
  *recent<Type extends EventType>(mark: Mark, types: Type[], floor?: number): Generator<EventOf<Type>> {
    let left = LOOK_BACK;
    for (const event of this.events.before(mark.board, mark.id, types, floor)) {
      yield event;
      if (--left === 0) return;
    }
  }

  /** The event that turned the board off, if it is still off. */
  powerCut({ board, id }: Mark): EventOf<'power'> | undefined {
    const last = firstOf(this.events.before(board, id, ['power']));
    return last?.state === 'off' ? last : undefined;
  }

  /** The event that cut the network link to `peer`, or the cable in `port`, if it is still cut. */
  linkCut({ board, id }: Mark, peer: string, port?: string): LinkEvent | undefined {
    const lastAt = (near: string, far: string, end: 0 | 1): LinkEvent | undefined =>
      firstOf(
        this.events.before(near, id, ['link']),
        (link) => link.peer === far && link.ports?.[end] === port,
      );
    const [here, there] = [lastAt(board, peer, 0), lastAt(peer, board, 1)];
    const last = (here?.id ?? 0) > (there?.id ?? 0) ? here : there;
    return last?.state === 'cut' ? last : undefined;
  }

  linkRule(a: string, b: string): HeaderLink | undefined {
    return this.header.links.findLast(
      ({ between: [left, right] }) =>
        (left.includes(a) && right.includes(b)) || (left.includes(b) && right.includes(a)),
    );
  }

  farEndOfCable(board: string, port: string): { board: string; port: string } | undefined {
    const near = `${board}/${port}`;
    const far = this.header.cables.find((ends) => ends.includes(near))?.find((end) => end !== near);
    if (far === undefined) return undefined;
    const slash = far.lastIndexOf('/');
    return { board: far.slice(0, slash), port: far.slice(slash + 1) };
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
