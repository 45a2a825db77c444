// What is global to the process: whose turn it is, and the wrappers and the hook that ask.

import { AsyncLocalStorage, createHook } from 'node:async_hooks';
import { wallClock } from '../../common/host-time.js';
import { entryOf } from '../../common/maps.js';
import { running, type BoardCode } from '../../kernel/core/running.js';
import { loadTopology, type Building, type Evaluate, type TopologyInput } from '../../topology/load.js';
import type { Topology } from '../../topology/model.js';
import { innermostCall, packageOf } from '../frames.js';
import { GlobalWrappers, type BoardGlobals } from './globals.js';
import type { Sighting } from './stall.js';

/** A testbed that takes turns. */
export interface Player {
  globalsOf(board: string): BoardGlobals;
  whereIs(code: BoardCode): Pick<Sighting, 'mark' | 'task'>;
}

/** Like `running`, it is set and cleared within one synchronous call. */
let active: Player | undefined;
/** The board whose files are being evaluated. Others' code may run meanwhile, so it follows that work's promises. */
const booting = new AsyncLocalStorage<{ board: BoardGlobals | undefined }>();
let boots = 0;
const wrappers = new GlobalWrappers(() =>
  running.code ? active?.globalsOf(running.code.scheduler.board) : booting.getStore()?.board,
);
const hook = createHook({ init: (id, type, _by, object) => wrappers.board?.leaving(type, { id, object }) });

export function takeTurn(player: Player, run: () => void): void {
  const outer = active;
  active = player;
  wrappers.install();
  hook.enable();
  try {
    run();
  } finally {
    if (!outer) hook.disable();
    wrappers.remove();
    active = outer;
  }
}

/** Evaluates users' files with a board's globals. The callbacks that they leave behind get the host's. */
export async function asBoard<T>(board: BoardGlobals, evaluate: () => Promise<T>): Promise<T> {
  const context: { board: BoardGlobals | undefined } = { board };
  wrappers.install();
  boots++;
  try {
    return await booting.run(context, evaluate);
  } finally {
    context.board = undefined;
    // While it is on, every promise in the process is slower.
    if (--boots === 0) booting.disable();
    wrappers.remove();
  }
}

/** For a process that is the testbed's own, where no test runner minds them: spares each turn putting them in place. */
export function keepWrappers(): void {
  wrappers.install();
}

export const holdCalendar = (): (() => void) => wrappers.holdCalendar();

/** Runs the host's own work from within a board's code, with the host's globals. */
export function asHost<T>(work: () => T): T {
  return wrappers.asHost(work);
}

/** As `loadTopology`, and a module that keeps a global, such as `Math.random`, keeps one that follows its board. */
export function loadIsolated(
  source: string | URL | TopologyInput,
  building?: Building,
  evaluate: Evaluate = (load) => load(),
): Promise<Topology> {
  return loadTopology(source, building, (load, file) => {
    wrappers.install();
    return evaluate(load, file).finally(() => wrappers.remove());
  });
}

/** Gives `TrialContext.load`, which loads each file once. */
export function loadingOnce(load: (file: string) => Promise<Topology>): (file: string) => Promise<Topology> {
  const loaded = new Map<string, Promise<Topology>>();
  return (file) => entryOf(loaded, file, () => load(file));
}

/** The users' code that this thread is in, if any. `mark` changes with any progress that is no call, as when the event loop turns. */
export function sightUsersCode(mark: string, takeStack: () => string[]): Sighting | undefined {
  const stack = asHost(takeStack);
  const isAsleep = stack.some((frame) => frame.includes('Atomics.wait'));
  const frames = innermostCall(stack);
  const sighting = { mark, seenAt: wallClock(), frames, isAsleep };
  const place = running.code && active?.whereIs(running.code);
  if (place) return { ...sighting, ...place, mark: `${mark} ${place.mark}` };
  return frames.some((frame) => packageOf(frame) === undefined) ? sighting : undefined;
}
