// What is global to the process: whose turn it is, and the wrappers and the hook that ask.

import { createHook } from 'node:async_hooks';
import { running, type BoardCode } from '../../kernel/core/running.js';
import { loadTopology, type Evaluate, type Overrides, type TopologyInput } from '../../topology/load.js';
import type { Topology } from '../../topology/model.js';
import { framesHere, innermostCall, packageOf } from '../frames.js';
import { GlobalWrappers, type BoardGlobals } from './globals.js';
import type { Sighting } from './stall.js';

/** A testbed that takes turns. */
export interface Player extends BoardGlobals {
  whereIs(code: BoardCode): Pick<Sighting, 'mark' | 'task'>;
}

/** Like `running`, it is set and cleared within one synchronous call. */
let active: Player | undefined;
const wrappers = new GlobalWrappers(() => running.code && active);
const hook = createHook({ init: (_id, type) => wrappers.board?.leaving(type) });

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

/** For a process that is the testbed's own, where no test runner minds them: spares each turn putting them in place. */
export function keepWrappers(): void {
  wrappers.install();
}

/** Runs the host's own work from within a board's code, with the host's globals. */
export function asHost<T>(work: () => T): T {
  return wrappers.asHost(work);
}

/** As `loadTopology`, and a module that keeps a global, such as `Math.random`, keeps one that follows its board. */
export function loadIsolated(
  source: string | URL | TopologyInput,
  overrides?: Overrides,
  evaluate: Evaluate = (load) => load(),
): Promise<Topology> {
  return loadTopology(source, overrides, (load, file) => {
    wrappers.install();
    return evaluate(load, file).finally(() => wrappers.remove());
  });
}

/** Gives `Lab.load`: it loads each file once, and renews its topology from then on. */
export function loadingOnce(load: (file: string) => Promise<Topology>): (file: string) => Promise<Topology> {
  const loaded = new Map<string, Topology>();
  return async (file) => {
    const known = loaded.get(file);
    if (known) return known.renew();
    const topology = await load(file);
    loaded.set(file, topology);
    return topology;
  };
}

/** The users' code that this thread is in, if any. Outside tasks, where there are no calls, `mark` stands for progress. */
export function sightUsersCode(mark: string): Sighting | undefined {
  const stack = asHost(framesHere);
  const isAsleep = stack.some((frame) => frame.includes('Atomics.wait'));
  const frames = innermostCall(stack);
  if (running.code && active) return { ...active.whereIs(running.code), frames, isAsleep };
  return frames.some((frame) => packageOf(frame) === undefined) ? { mark, frames, isAsleep } : undefined;
}
