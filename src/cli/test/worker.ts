import { UsageError } from '../../common/usage-error.js';
import { sightUsersCode } from '../../testbed/isolation/isolation.js';
import type { Trial } from '../../testbed/judge/trial.js';
import { Guard } from '../guard/guard.js';
import { offerProbe } from '../guard/probe.js';
import type { WorkerSighting } from '../guard/workers.js';
import { attempt, type Attempt } from './attempt.js';

/** Errors do not keep their class between threads. */
export type WorkerResult = Attempt | { usageError: string };

const guard = new Guard();

export default async function attemptInWorker(trial: Trial & { seed: number }): Promise<WorkerResult> {
  const { seed } = trial;
  offerProbe((): WorkerSighting | undefined => {
    const sighting = sightUsersCode(String(seed));
    return sighting && { ...sighting, seed };
  });
  try {
    return await attempt(trial, guard);
  } catch (error) {
    if (error instanceof UsageError) return { usageError: error.message };
    throw error;
  }
}
