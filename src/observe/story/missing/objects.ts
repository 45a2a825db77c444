import type { EventOf } from '../../../trace/events.js';
import { hasEnded, type CallEvent } from '../../calls.js';
import { firstOf } from '../../event-index.js';
import { moment } from '../../words.js';
import { callPhrase, sitePhrase } from '../call-words.js';
import type { Mark, Scene } from '../scene.js';
import { quiet, type Clue } from './inquiry.js';

/** Why a wait for a lock, a queue or another task goes on: who used that last, and where that task is now. */
export function objectClues(
  scene: Scene,
  wait: EventOf<'syscall'>,
  end: Mark,
  isUse: (call: CallEvent) => boolean,
): Clue[] {
  const { object = '' } = wait;
  if (object.startsWith('task ')) return quiet(`it ${whereabouts(scene, end, object.slice('task '.length))}`);
  const waiting = new Set([wait.task]);
  const last = firstOf(scene.recent(end, ['syscall', 'syscall.return', 'task.stop']), (event) => {
    if (event.type === 'task.stop') return (event.reason === 'blocked' && waiting.add(event.task), false);
    // Another task that waits for it has done nothing to it.
    const hasActed = event.errno === undefined && (hasEnded(event) || !waiting.has(event.task));
    if (event.task !== wait.task) waiting.delete(event.task);
    return event.task !== wait.task && hasActed && isUse(event);
  });
  if (!last || last.type === 'task.stop') return quiet('no other task has used it lately');
  const use = `task ${last.task} was the last to use it, with ${last.call} at ${moment(last.time)}${sitePhrase(last)}`;
  return quiet(`${use}, and ${whereabouts(scene, end, last.task)}`, last.id);
}

function whereabouts(scene: Scene, end: Mark, task: string | undefined): string {
  const [state] = scene.own({ ...end, task }, ['task.run', 'task.stop', 'task.exit'], Infinity);
  if (state?.type === 'task.exit') return `ended at ${moment(state.time)}`;
  if (state?.type !== 'task.stop' || state.reason === 'preempted') return 'is ready to run';
  if (state.reason === 'suspended') return `has been suspended since ${moment(state.time)}`;
  const [call] = state.idle ? [] : scene.own(state, ['syscall']);
  const where = call ? `in ${callPhrase(call, scene)} ` : '';
  return `has been waiting ${where}since ${moment((call ?? state).time)}${sitePhrase(call ?? {})}`;
}
