import { UsageError } from '../../common/usage-error.js';
import { plainFramesHere } from '../../testbed/frames.js';
import { attempt, type Attempt } from '../../testbed/hunt/attempt.js';
import { sightUsersCode } from '../../testbed/isolation/turns.js';
import type { Trial } from '../../testbed/judge/trial.js';
import { CommandContext } from '../watchdog/context.js';
import { offerProbe, TICK } from '../watchdog/probe.js';
import type { WorkerSighting } from '../watchdog/workers.js';
import { earlyExit, fatal } from './fatal.js';

/** Errors do not keep their class between threads. */
export type WorkerResult = Attempt | { usageError: string };

export interface Job {
  trial: Trial;
  /** Among all the runs, by which a stall names it. */
  place: number;
}

/** All of a pool's runs build their C alike. */
let context: CommandContext | undefined;
let pulse = 0;
setInterval(() => pulse++, TICK / 2).unref();

export default async function attemptInWorker({ trial, place }: Job): Promise<WorkerResult> {
  offerProbe((): WorkerSighting | undefined => {
    const sighting = sightUsersCode(`${place} ${pulse}`, plainFramesHere);
    return sighting && { ...sighting, place };
  });
  // The pool would wait for ever for a thread that has exited.
  const exited = new Promise<Attempt>((resolve) => {
    process.exit = () => {
      const error = earlyExit();
      resolve(fatal(trial.file, error));
      throw error;
    };
  });
  context ??= new CommandContext({ sanitize: trial.sanitize, hasCoverage: trial.hasCoverage });
  try {
    const warnings: Attempt['warnings'] = [];
    const warn = (text: string, key: string): void => void warnings.push([text, key]);
    return { ...(await Promise.race([exited, attempt(context, { ...trial, warn })])), warnings };
  } catch (error) {
    if (error instanceof UsageError) return { usageError: error.message };
    throw error;
  }
}
