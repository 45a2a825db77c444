import { formatDuration, plural } from '../../../common/text.js';
import { isRest } from '../../../observe/calls.js';
import { faultPhrase, isFaultChange } from '../../../observe/faults.js';
import { endsOf } from '../../../observe/links.js';
import { actor, DROP_REASONS, packetPhrase } from '../../../observe/words.js';
import { pairKey } from '../../keys.js';
import { formatTime } from '../format.js';
import type { Run } from '../model/run.js';
import type { Cluster } from '../model/timed.js';
import type { Incident, Loss, Span } from '../model/track.js';

/** A few words to write inside a span. */
export function spanLabel({ activity, call }: Span): string {
  if (activity === 'selecting') return 'waiting in select';
  if (call?.type !== 'syscall') return activity === 'ready' ? 'waiting for the CPU' : activity;
  if (isRest(call)) return call.call === 'sleep' ? 'asleep' : `asleep in ${call.call}`;
  return `blocked in ${call.call}${call.object ? ` on ${call.object}` : ''}`;
}

export function spanSentence(board: string, task: string, span: Span, length: number): string {
  return `${actor({ board, task })}: ${spanLabel(span)} for ${formatDuration(length)} from ${formatTime(span.time)}`;
}

/** As seen from `board`, which for a link may be either end. */
function incidentLabel(event: Incident, board = event.board): string {
  if (isFaultChange(event)) return faultPhrase(event, board);
  return event.type === 'task.exit' ? `${event.task} crashed` : 'deadlock';
}

/** For incidents that are too close to be drawn apart. It ends with how things stand afterwards. */
export function clusterLabel({ first, last, count }: Cluster<Incident>, board: string): string {
  const [earlier, later] = [incidentLabel(first, board), incidentLabel(last, board)];
  if (count > 2) return `${count} changes, and the last is: ${later}`;
  const isReboot =
    first.type === 'power' && first.state === 'off' && last.type === 'power' && first.time === last.time;
  const isOneLink =
    first.type === 'link' && last.type === 'link' && pairKey(...endsOf(first)) === pairKey(...endsOf(last));
  return count === 1 ? later : isReboot ? 'rebooted' : `${earlier}, then ${isOneLink ? last.state : later}`;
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
