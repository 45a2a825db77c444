import { spaced } from '../model/timed.js';
import type { Lane, Wake } from '../model/track.js';
import type { Point } from './paint/brush.js';
import type { Stage } from './stage.js';

/** Pixels. Of wake-ups of one kind that are closer, only the first is marked. */
const GAP = 7;

export interface Mark extends Point {
  kind: string;
  wake: Wake;
}

/** Where a lane's wake-ups are marked, about the height `y`. Kinds that would hide each other are stacked. */
export function marksOf(stage: Stage, lane: Lane, y: number): Mark[] {
  const marks = marksInLine(stage, lane, y);
  const kinds = [...lane.wakesByKind.keys()];
  return marks.map((mark, index) => {
    const around = marks.slice(Math.max(0, index - kinds.length), index + kinds.length + 1);
    const stack = kinds.filter((kind) =>
      around.some((other) => other.kind === kind && Math.abs(other.x - mark.x) <= GAP),
    );
    const step = Math.min(11, (stage.rows.height - 8) / Math.max(1, stack.length - 1));
    return { ...mark, y: y + (stack.indexOf(mark.kind) - (stack.length - 1) / 2) * step };
  });
}

function marksInLine({ view, viewport }: Stage, lane: Lane, y: number): Mark[] {
  const gap = viewport.pixel * GAP;
  return [...lane.wakesByKind]
    .filter(([kind]) => !view.hiddenKinds.has(kind))
    .flatMap(([kind, wakes]) =>
      Array.from(spaced(wakes, viewport.from - gap, viewport.to + gap, gap), (wake) => ({
        x: viewport.xOf(wake.time),
        y,
        kind,
        wake,
      })),
    )
    .sort((a, b) => a.x - b.x);
}
