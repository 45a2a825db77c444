import { entryOf } from '../../../common/maps.js';
import { countBelow } from '../../../observe/event-index.js';
import { directionOf, endsOf, type Direction, type LinkChange } from '../../../observe/links.js';
import type { TraceHeader } from '../../../trace/header.js';
import { pairKey } from '../../keys.js';

/** A rule that joins more pairs than this shows only those that talk. */
const SMALL_RULE = 16;

/** A serial cable, or the network path between two machines. */
export class Link {
  readonly changes: LinkChange[] = [];
  readonly boards: [string, string];
  readonly isCable: boolean;
  readonly key: string;
  private known: { changes: number; directions: [Direction, Direction] } | undefined = undefined;

  /** A cable's ends are named like `hub/tty1`. */
  constructor(
    readonly ends: [string, string],
    private readonly header: TraceHeader,
  ) {
    const boardOf = (end: string): string => end.replace(/\/tty\d$/, '');
    this.boards = [boardOf(ends[0]), boardOf(ends[1])];
    this.isCable = this.boards[0] !== ends[0];
    this.key = pairKey(...ends);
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

/** The links worth showing: every cable, and the pairs that talk, that were cut or changed or that a small rule names. */
export class Wiring {
  readonly links = new Map<string, Link>();

  constructor(private readonly header: TraceHeader) {
    const { cables, links } = header;
    for (const [a, b] of cables) this.join(a, b);
    for (const [left, right] of links.map(({ between }) => between))
      if (left.length * right.length <= SMALL_RULE)
        for (const a of left) for (const b of right) this.join(a, b);
  }

  join(a: string, b: string): Link | undefined {
    return a === b ? undefined : entryOf(this.links, pairKey(a, b), () => new Link([a, b], this.header));
  }

  change(event: LinkChange): void {
    this.join(...endsOf(event))?.changes.push(event);
  }
}
