import { formatDuration, plural } from '../../../common/text.js';
import { faultPhrase, isFaultChange } from '../../../observe/faults.js';
import { actor, DROP_REASONS, packetPhrase } from '../../../observe/words.js';
import { formatTime } from '../format.js';
import type { Run } from '../model/run.js';
import type { Incident, Loss, Span } from '../model/track.js';

/** A few words to write inside a span. */
export function spanLabel({ activity, call }: Span): string {
  if (activity === 'selecting') return 'waiting in select';
  if (call?.type === 'syscall')
    return call.call === 'sleep'
      ? 'asleep'
      : `blocked in ${call.call}${call.object ? ` on ${call.object}` : ''}`;
  return activity === 'ready' ? 'waiting for the CPU' : activity;
}

export function spanSentence(board: string, task: string, span: Span, length: number): string {
  return `${actor({ board, task })}: ${spanLabel(span)} for ${formatDuration(length)} from ${formatTime(span.time)}`;
}

/** As seen from `board`, which for a link may be either end. */
export function incidentLabel(event: Incident, board = event.board): string {
  if (isFaultChange(event)) return faultPhrase(event, board);
  return event.type === 'task.exit' ? `${event.task} crashed` : 'deadlock';
}

export function incidentSentence(event: Incident): string {
  const detail = event.type === 'task.exit' ? event.error : event.type === 'task.deadlock' && event.report;
  return `${event.board ? `${event.board} at` : 'At'} ${formatTime(event.time)}: ${incidentLabel(event)}${detail ? `\n${detail}` : ''}`;
}

export function lossSentence(event: Loss, { scene }: Run): string {
  const what =
    event.type === 'serial.drop'
      ? `${plural(event.bytes, 'byte')} for ${event.port}`
      : `${packetPhrase(event)} from ${scene.named(event.from)}`;
  const fate = event.type === 'net.stall' ? 'Held up' : 'Lost';
  return `${fate} at ${formatTime(event.time)}: ${what}, because ${DROP_REASONS[event.reason]}`;
}
