import type { Wake } from './track.js';

const NEIGHBOURS = 6;

/** The wake-up to open on: one that another board caused, among others of as many kinds and origins as can be. */
export function firstWakeShown(wakes: Wake[]): Wake | undefined {
  let best: Wake | undefined;
  let bestScore = -1;
  for (const [index, wake] of wakes.entries()) {
    const score =
      merit(wake) + variety(wake, wakes.slice(Math.max(0, index - NEIGHBOURS), index + NEIGHBOURS));
    // Among equals, the one nearest the middle: by then a run is in full swing.
    if (score > bestScore || (score === bestScore && index <= wakes.length / 2))
      [best, bestScore] = [wake, score];
  }
  return best;
}

function crossesBoards({ origins, event }: Wake): boolean {
  return origins.some(({ origin }) => origin && origin.board !== event.board);
}

function merit(wake: Wake): number {
  const { origins, event } = wake;
  const hasCause = origins[0]?.latency !== undefined;
  const isFromCall = origins[0]?.origin?.type === 'syscall';
  const qualities = [crossesBoards(wake), hasCause, event.waited > 0, isFromCall, origins.length === 1];
  return qualities.reduce((score, has) => score * 2 + Number(has), 0) * 1000;
}

/** Of the wake-ups that will be in view with it. */
function variety(wake: Wake, neighbours: Wake[]): number {
  const reach = (wake.origins[0]?.latency ?? 0) * 1.2;
  const near = neighbours.filter(({ time }) => Math.abs(time - wake.time) <= reach);
  const kinds = new Set(near.flatMap(({ kinds }) => kinds));
  const sources = new Set(near.flatMap(({ origins }) => origins.map(({ origin }) => origin?.board)));
  return kinds.size * 10 + sources.size;
}
