import { entryOf } from '../../../common/maps.js';
import { countBelow } from '../../../observe/event-index.js';
import type { EventOf } from '../../../trace/events.js';
import type { TraceHeader } from '../../../trace/header.js';
import { endsOf, pairKey } from '../../keys.js';

/** A rule that joins more pairs than this shows only those that talk. */
const SMALL_RULE = 16;

/** A serial cable, or the network path between two machines. */
export class Link {
  readonly changes: EventOf<'link'>[] = [];
  readonly boards: [string, string];
  readonly isCable: boolean;
  readonly key: string;

  /** A cable's ends are named like `hub/tty1`. */
  constructor(readonly ends: [string, string]) {
    const boardOf = (end: string): string => end.replace(/\/tty\d$/, '');
    this.boards = [boardOf(ends[0]), boardOf(ends[1])];
    this.isCable = this.boards[0] !== ends[0];
    this.key = pairKey(...ends);
  }

  isCutBefore(id: number): boolean {
    return this.changes[countBelow(this.changes, id) - 1]?.state === 'cut';
  }
}

/** The links worth showing: every cable, and the pairs that talk, that were cut or that a small rule names. */
export class Wiring {
  readonly links = new Map<string, Link>();

  constructor({ cables, links }: TraceHeader) {
    for (const [a, b] of cables) this.join(a, b);
    for (const [left, right] of links.map(({ between }) => between))
      if (left.length * right.length <= SMALL_RULE)
        for (const a of left) for (const b of right) this.join(a, b);
  }

  join(a: string, b: string): Link | undefined {
    return a === b ? undefined : entryOf(this.links, pairKey(a, b), () => new Link([a, b]));
  }

  change(event: EventOf<'link'>): void {
    this.join(...endsOf(event))?.changes.push(event);
  }
}
