import type { EventOf, TraceEvent } from '../../../trace/events.js';
import type { Wait } from '../../calls.js';
import { firstOf } from '../../event-index.js';
import { endOf, headlineOf, timeOf, type Failure } from '../../failures.js';
import { actor, moment } from '../../words.js';
import { missingFrom } from '../missing/missing.js';
import type { Mark, Scene } from '../scene.js';
import type { FailureStory, Finding } from '../types.js';
import { reportsOn, sendersTo, withoutConsoleOf } from './boards.js';
import { faultsBefore } from './faults.js';
import { chainAlong, trailsTo } from './trail.js';

const MOST_CHAINS = 3;
const MOST_WAITS = 3;
/** Among so many of a board's tasks that ran last. */
const MOST_TASKS = 64;
/** Of more boards than this, only those that a failure names get a chain. */
const FEW_BOARDS = 32;

export function failureStory(scene: Scene, failure: Failure): FailureStory {
  const { id, board, task = '' } = failure;
  const end = endOf(failure, scene.events);
  const anchors = anchorsOf(scene, failure, end);
  const trails = trailsTo(scene, anchors);
  // With no task at fault, something has failed to happen.
  const awaited = task ? [] : anchors.flatMap(({ board }) => stillAwaited(scene, { board, id: end }));
  const missing = [...awaited, ...trails.flatMap((trail) => missedOn(scene, trail))];
  const faults = faultsBefore(scene, end);
  const onChains = [...anchors, ...trails.flatMap((trail) => trail.toReversed())].map((event) => event.board);
  const struck = [...faults.earlier, ...faults.inForce].reverse().flatMap(({ boards }) => boards);
  const involved = [board, ...onChains, ...struck, ...sendersTo(scene, { board, id: end })];
  const details = failure.type === 'failure' ? failure.message.split('\n').slice(1) : [];
  return {
    id,
    time: timeOf(failure),
    board,
    task,
    outcome: 'failed',
    kind: failure.type === 'failure' ? failure.kind : 'deadlock',
    headline: headlineOf(failure),
    details,
    faults,
    boards: withoutConsoleOf(board, details.join('\n'), reportsOn(scene, involved, end)),
    chains: trails.map((trail) => chainAlong(scene, trail)),
    missing: [...new Map(missing.map((each) => [`${each.descriptor} ${each.sentence}`, each])).values()],
  };
}

/** Where the chains end: at the failure itself, and at the last actions of the other boards that it names. */
function anchorsOf(scene: Scene, failure: Failure, end: number): TraceEvent[] {
  if (failure.type === 'task.deadlock') return [failure];
  const { board, task, kind, message } = failure;
  const lastAction = (name: string): TraceEvent[] => {
    const mark = { board: name, id: end };
    const line = task === undefined ? undefined : firstOf(scene.recent(mark, ['console']));
    const action = line ?? firstOf(scene.recent(mark, ['syscall']));
    return action ? [action] : [];
  };
  const names = scene.boards.map(({ name }) => name);
  const words = new Set(message.replace(/\n\s+at .*/g, '').match(/[\p{L}\p{N}_-]+/gu));
  const others = names.filter((name) => name !== board && words.has(name)).slice(0, MOST_CHAINS);
  const culprit = culpritOf(scene, failure, end);
  const named = [...(culprit ? [culprit] : board ? lastAction(board) : []), ...others.flatMap(lastAction)];
  const isOpen = named.length === 0 && kind === 'expectation' && names.length <= FEW_BOARDS;
  return (isOpen ? names.flatMap(lastAction).sort((a, b) => b.id - a.id) : named).slice(0, MOST_CHAINS);
}

function culpritOf(scene: Scene, failure: EventOf<'failure'>, end: number): TraceEvent | undefined {
  const { board, task, kind, at } = failure;
  const mark = { board, id: end };
  const event =
    kind === 'crash'
      ? firstOf(scene.recent(mark, ['task.exit', 'task.run', 'task.stop']))
      : scene.events.get(end - 1);
  // A C program crashes in whichever of its threads has the CPU, and its task ends only afterwards.
  if (kind === 'crash' && task && event?.type === 'task.run') {
    const renamed = firstOf(scene.recent(mark, ['task.rename'], event.id), ({ was }) => was === event.task);
    return { ...failure, id: end, time: at, task: (renamed ?? event).task };
  }
  return event?.board === board && event.task === task && event.time === at ? event : undefined;
}

/** What had gone wrong with the traffic of the last wait for a descriptor that timed out on the way, since the message before it. */
function missedOn(scene: Scene, trail: TraceEvent[]): Finding[] {
  const waitBehind = (event: TraceEvent): Wait | undefined => {
    if (event.type === 'select.wake') return event.reason === 'timeout' ? scene.waitBefore(event) : undefined;
    const call = event.type === 'timer' ? scene.find(event.cause, 'syscall') : undefined;
    return call?.fd === undefined ? undefined : call;
  };
  const timeout = trail.findLast(waitBehind);
  const wait = timeout && waitBehind(timeout);
  if (!wait) return [];
  const findings = missingFrom(scene, wait, timeout.id, trail[trail.indexOf(timeout) - 1]?.id);
  const faults = findings.filter(({ isFault }) => isFault);
  return ascribed(faults, `${actor(wait)} at ${moment(timeout.time)}`);
}

/** What the board's tasks were still waiting for. Descriptors come first, since locks and queues mostly wait for those. */
function stillAwaited(scene: Scene, mark: Mark): Finding[] {
  const seen = new Set<string | undefined>();
  const waits: Wait[] = [];
  for (const event of scene.events.before(mark.board, mark.id, [
    'task.run',
    'task.stop',
    'task.exit',
    'task.rename',
    'power',
  ])) {
    if (event.type === 'power' || seen.size === MOST_TASKS) break;
    if (seen.has(event.task) && event.type === 'task.rename') seen.add(event.was);
    if (seen.has(event.task) || event.type === 'task.rename') continue;
    seen.add(event.task);
    if (event.type === 'task.stop' && event.reason === 'blocked' && !event.idle)
      waits.push(...[firstOf(scene.own(event, ['select.wait', 'syscall'])) ?? []].flat());
  }
  const isForObject = (wait: Wait): number => Number(wait.type === 'syscall' && wait.fd === undefined);
  return waits
    .sort((a, b) => isForObject(a) - isForObject(b))
    .slice(0, MOST_WAITS)
    .flatMap((wait) => ascribed(missingFrom(scene, wait, mark.id), actor(wait)));
}

function ascribed(findings: Finding[], who: string): Finding[] {
  return findings.map((finding) => ({ ...finding, descriptor: `${who}, ${finding.descriptor}` }));
}
