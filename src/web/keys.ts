import type { EventOf } from '../trace/events.js';

/** Names the link between two boards, or two ends of a cable, whichever comes first. */
export function pairKey(a: string, b: string): string {
  return a < b ? `${a}\n${b}` : `${b}\n${a}`;
}

/** What a `link` event joins: `hub` and `box`, or for a cable `hub/tty1` and `box/tty1`. */
export function endsOf({ board, peer, ports }: EventOf<'link'>): [string, string] {
  return ports ? [`${board}/${ports[0]}`, `${peer}/${ports[1]}`] : [board, peer];
}
