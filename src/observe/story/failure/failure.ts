import type { EventOf, TraceEvent } from '../../../trace/events.js';
import { firstOf } from '../../event-index.js';
import { endOf, headlineOf, timeOf, type Failure } from '../../failures.js';
import { actor, moment } from '../../words.js';
import { missingFrom } from '../missing/missing.js';
import type { Mark, Scene } from '../scene.js';
import type { FailureStory, Finding } from '../types.js';
import { faultsBefore } from './faults.js';
import { chainAlong, isReading, trailsTo } from './trail.js';

const MOST_CHAINS = 3;
const MOST_WAITS = 3;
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
  return {
    id,
    time: timeOf(failure),
    board,
    task,
    outcome: 'failed',
    kind: failure.type === 'failure' ? failure.kind : 'deadlock',
    headline: headlineOf(failure),
    details: failure.type === 'failure' ? failure.message.split('\n').slice(1) : [],
    faults: faultsBefore(scene, end),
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
  const event =
    kind === 'crash'
      ? firstOf(scene.recent({ board, id: end }, ['task.exit']), (exit) => exit.task === task)
      : scene.events.get(end - 1);
  return event?.board === board && event.task === task && event.time === at ? event : undefined;
}

/** What had gone wrong with the traffic of the last select that timed out on the way, since the message before it. */
function missedOn(scene: Scene, trail: TraceEvent[]): Finding[] {
  const timeout = trail.findLast((event) => event.type === 'select.wake' && event.reason === 'timeout');
  const wait = timeout && scene.waitBefore(timeout);
  if (!wait) return [];
  const findings = missingFrom(scene, wait, timeout.id, trail[trail.indexOf(timeout) - 1]?.id);
  const faults = findings.filter(({ isFault }) => isFault);
  return ascribed(faults, `${actor(wait)} at ${moment(timeout.time)}`);
}

/** What the board's tasks were still waiting for, in a select or a read. */
function stillAwaited(scene: Scene, { board, id }: Mark): Finding[] {
  const types = ['select.wait', 'select.wake', 'syscall', 'task.exit', 'power'] as const;
  const seen = new Set<string | undefined>();
  const waits: EventOf<'select.wait'>[] = [];
  for (const event of scene.events.before(board, id, types)) {
    if (event.type === 'power' || waits.length === MOST_WAITS) break;
    if (seen.has(event.task)) continue;
    seen.add(event.task);
    if (event.type === 'select.wait') waits.push(event);
    else if (isReading(event))
      waits.push({ ...event, type: 'select.wait', read: [event.fd], write: [], except: [], timeout: null });
  }
  return waits.flatMap((wait) => ascribed(missingFrom(scene, wait, id), actor(wait)));
}

function ascribed(findings: Finding[], who: string): Finding[] {
  return findings.map((finding) => ({ ...finding, descriptor: `${who}, ${finding.descriptor}` }));
}
