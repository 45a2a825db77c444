// From a thread's wake-up to the call that caused it, by the same chain of events that `explain` shows.

import { defined } from '../common/assert.js';
import { chainLines } from '../observe/explain/story-lines.js';
import { coloursOf } from '../observe/printer/style.js';
import { causesOf, chainOf } from '../observe/story/chain.js';
import { Scene } from '../observe/story/scene.js';
import { EventLog } from '../observe/story/story.js';
import type { TraceEvent } from '../trace/events.js';
import { History } from '../web/history.js';
import type { Debugger, Stop } from './debugger.js';
import { replayTo, type Travel } from './run/timeline.js';
import { NoProcess } from './threads.js';

const EVENTS_KEPT = 250_000;

/** It stays where it is if no call of a thread has caused that wake-up. */
export function* goToCause(session: Debugger): Travel<Stop> {
  const { selected, level } = session.threads;
  const { time } = session;
  const { position, simulation } = session.execution;
  if (!selected) throw new NoProcess('No thread is selected.');
  const { task, stack, name } = selected;
  const whom = { board: selected.board.name, task: task.name };
  const wakes = [...(stack?.wakes ?? []), task.wokenBy ?? []].flat().reverse();
  const history = new History(EVENTS_KEPT, simulation.boards.size);
  yield* session.go({
    fromStart: true,
    onStart: ({ simulation }) => simulation.events.listen((event) => history.add(event)),
    quietUntil: Infinity,
    until: ({ moment, simulation }) => moment === 'event' && simulation.trace.lastId >= (wakes[0] ?? 0),
  });
  const events = new EventLog([...history.forgotten.digest, ...history.read(history.start)]);
  const scene = new Scene(session.execution.session.header, events);
  const chains = wakes.flatMap((id) => events.get(id) ?? []).map((wake) => causesOf(scene, wake, wake.cause));
  // As when it has waited for the console or the flash.
  const isOwnDoing = (chain: TraceEvent[]): boolean =>
    chain[0]?.type === 'syscall' &&
    chain[0].task === whom.task &&
    chain.every(({ board, type }) => board === whom.board && type !== 'timer');
  const chain = chains.find((each) => !isOwnDoing(each));
  const origin = chain && defined(chain[0]);
  const lines = chain ? chainLines(chainOf(scene, '', chain), coloursOf(false)) : [];
  const story = chain ? [`${name} was last woken so:`, ...lines.map((line) => `  ${line}`)] : [];
  const hasTimedOut = chain?.at(-1)?.type === 'timer';
  if (origin?.type === 'syscall' && !hasTimedOut) {
    yield* session.go({
      fromStart: true,
      quietUntil: Infinity,
      until: ({ simulation }) => simulation.trace.lastId >= origin.id,
    });
    return session.arrive('goto', story, origin);
  }
  yield* session.go(replayTo(position));
  const stop = session.arrive(
    'goto',
    [
      ...story,
      `No call has ${chain ? 'caused that' : `lately woken ${name}`}, so the run stays where it was.`,
    ],
    whom,
  );
  session.threads.level = level;
  session.time = time;
  return stop;
}
