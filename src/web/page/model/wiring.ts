import { entryOf } from '../../../common/maps.js';
import { countBelow } from '../../../observe/event-index.js';
import { affects, boardOf, directionOf, endsOf, type Direction } from '../../../observe/links.js';
import type { LinkChange } from '../../../observe/links.js';
import type { TraceHeader } from '../../../trace/header.js';
import { pairKey } from '../../keys.js';

/** A rule that joins more pairs than this shows only those that talk. */
const SMALL_RULE = 16;

/** A serial cable, a station's tap on a bus, or the network path between two machines. */
export class Link {
  readonly changes: LinkChange[] = [];
  readonly boards: [string, string];
  readonly isCable: boolean;
  readonly key: string;
  private known: { changes: number; directions: [Direction, Direction] } | undefined = undefined;

  /** A cable's ends are named like `hub/tty1`. A tap has its port as both, and the bus in place of a first board. */
  constructor(
    readonly ends: [string, string],
    private readonly header: TraceHeader,
    readonly bus?: string,
  ) {
    this.boards = [bus ?? boardOf(ends[0]), boardOf(ends[1])];
    this.isCable = this.boards[1] !== ends[1];
    this.key = pairKey(...ends);
  }

  /** Whether it stands for two stations of a bus, which have been cut off from each other at some time. */
  get isAlongBus(): boolean {
    return this.bus === undefined && this.changes[0]?.bus !== undefined;
  }

  /** From the first end to the second, and back. */
  directionsBefore(id: number): [Direction, Direction] {
    const changes = countBelow(this.changes, id);
    if (this.known?.changes === changes) return this.known.directions;
    const [[a, b], past] = [this.ends, this.changes.slice(0, changes)];
    this.known = {
      changes,
      directions: [directionOf(this.header, past, a, b), directionOf(this.header, past, b, a)],
    };
    return this.known.directions;
  }

  /** In one direction or in both. */
  isCutBefore(id: number): boolean {
    return this.directionsBefore(id).some(({ switched }) => switched?.state === 'cut');
  }
}

/** The links worth showing: every cable and tap, and the pairs that talk, that were cut or changed or that a small rule names. */
export class Wiring {
  readonly links = new Map<string, Link>();
  /** Their names have a space, as no board's can. */
  readonly buses: string[];
  /** The steps with very many pairs, of which only those are shown that are for another reason. */
  private readonly spans: LinkChange[] = [];

  constructor(private readonly header: TraceHeader) {
    const { cables, links, buses = [] } = header;
    this.buses = buses.map((_, index) => `RS-485 bus${buses.length > 1 ? ` ${index + 1}` : ''}`);
    for (const [index, ports] of buses.entries())
      for (const port of ports)
        this.links.set(pairKey(port, port), new Link([port, port], header, this.buses[index]));
    for (const [a = '', b = ''] of cables) this.join(a, b);
    for (const [left, right] of links.map(({ between }) => between))
      if (left.length * right.length <= SMALL_RULE)
        for (const a of left) for (const b of right) this.join(a, b);
  }

  join(a: string, b: string): Link | undefined {
    return a === b
      ? undefined
      : entryOf(this.links, pairKey(a, b), () => withSpans(new Link([a, b], this.header), this.spans));
  }

  change(event: LinkChange): void {
    if (event.between) {
      this.spans.push(event);
      return this.links.forEach((link) => withSpans(link, [event]));
    }
    const ends = endsOf(event);
    // Noise is the whole bus's, whichever ports name it.
    if (event.type === 'link.set' && event.bus !== undefined) return;
    (this.links.get(pairKey(...ends)) ?? this.join(...ends))?.changes.push(event);
  }
}

function withSpans(link: Link, spans: readonly LinkChange[]): Link {
  const [a, b] = link.ends;
  link.changes.push(...spans.filter((span) => affects(span, a, b) || affects(span, b, a)));
  return link;
}
