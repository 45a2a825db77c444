// The events of faults, and a few words for each. A new kind of fault needs nothing here: its `fault` events carry theirs.

import { formatDuration } from '../common/text.js';
import type { EventOf, TraceEvent } from '../trace/events.js';
import { changePhrase } from './links.js';

export const FAULT_TYPES = ['link', 'link.set', 'power', 'task.preempt', 'fault'] as const;
export type FaultChange = EventOf<(typeof FAULT_TYPES)[number]>;

const TYPES: ReadonlySet<string> = new Set(FAULT_TYPES);

export function isFaultChange(event: TraceEvent): event is FaultChange {
  return TYPES.has(event.type);
}

export function isRecovery(event: TraceEvent): boolean {
  return 'state' in event && (event.state === 'on' || event.state === 'healed' || event.state === 'ends');
}

/** As seen from `board`, which for a link may be either end. */
export function faultPhrase(event: FaultChange, board = event.board): string {
  if (event.type === 'power') return `power ${event.state}`;
  if (event.type === 'task.preempt')
    return `${event.task} ${event.held ? `held up for ${formatDuration(event.held)}` : 'preempted'}`;
  if (event.type !== 'fault') return changePhrase(event, board);
  return event.state === 'ends' ? `over: ${event.text}` : event.text;
}
