import { formatTime } from '../format.js';
import type { Subject } from '../model/run.js';
import { countBefore, nearest } from '../model/timed.js';
import type { Lane, Track } from '../model/track.js';
import { incidentSentence, lossSentence, spanSentence } from './labels.js';
import { marksOf } from './marks.js';
import type { Point } from './paint/brush.js';
import type { Stage } from './stage.js';

/** Pixels. */
const REACH = 8;
const MOST_INCIDENTS = 4;

/** What lies under the pointer. */
export interface Hit {
  sentence: string;
  /** What a click on it explains. */
  subject?: Subject | undefined;
}

export function hitAt(stage: Stage, x: number, y: number): Hit | undefined {
  const { rows, viewport, scroll } = stage;
  const [row] = rows.between(scroll + y, scroll + y + 0.5);
  const time = viewport.timeAt(x);
  if (!row) return undefined;
  if (!row.lane) return hardwareAt(stage, row.track, time);
  const middle = row.top - scroll + rows.height / 2;
  return wakeAt(stage, row.lane, { x, y }, middle) ?? spanAt(stage, row.lane, time);
}

function wakeAt(stage: Stage, lane: Lane, pointer: Point, middle: number): Hit | undefined {
  const distance = ({ x, y }: Point): number => Math.hypot(x - pointer.x, y - pointer.y);
  const near = marksOf(stage, lane, middle).filter(({ x }) => Math.abs(x - pointer.x) <= REACH);
  const subject = near.sort((a, b) => distance(a) - distance(b))[0]?.wake.event;
  return subject && { sentence: stage.view.run.tell(subject).headline, subject };
}

function spanAt({ view: { run } }: Stage, { spans, track, name }: Lane, time: number): Hit | undefined {
  const index = countBefore(spans, time) - 1;
  const span = spans[index];
  if (!span || span.activity === 'gone' || time < run.start || time > run.end) return undefined;
  const sentence = spanSentence(track.name, name, span, (spans[index + 1]?.time ?? run.end) - span.time);
  return { sentence, subject: span.call && run.subjectOf(span.call) };
}

function hardwareAt({ view, viewport }: Stage, track: Track, time: number): Hit | undefined {
  const reach = viewport.pixel * REACH;
  const incidents = track.incidents.slice(
    countBefore(track.incidents, time - reach),
    countBefore(track.incidents, time + reach),
  );
  if (incidents.length > 0) {
    const earlier =
      incidents.length > MOST_INCIDENTS
        ? [`${incidents.length - MOST_INCIDENTS} earlier ones, and then:`]
        : [];
    return { sentence: [...earlier, ...incidents.slice(-MOST_INCIDENTS).map(incidentSentence)].join('\n') };
  }
  const loss = nearest(track.losses, time, reach);
  if (loss) return { sentence: lossSentence(loss, view.run) };
  const irq = nearest(track.interrupts, time, reach);
  return irq && { sentence: `${irq.device} raises interrupt ${irq.line} at ${formatTime(irq.time)}` };
}
