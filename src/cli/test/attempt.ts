import { isDeepStrictEqual } from 'node:util';
import { formatDuration } from '../../common/text.js';
import { framesHere, innermostCall } from '../../testbed/frames.js';
import {
  crashVerdict,
  hasFailed,
  runTrial,
  type Trial,
  type TrialResult,
} from '../../testbed/judge/trial.js';
import type { Session } from '../../testbed/session/session.js';
import type { Topology } from '../../topology/model.js';
import type { Guard } from '../guard/guard.js';

export interface Attempt extends TrialResult {
  /** For a failed seed that went another way when it was run again: how. */
  secondRun?: string | undefined;
  /** From a worker, which cannot give them as they come. */
  warnings?: [text: string, key: string][];
  /** It never came back, so nothing is run after it. */
  isFatal?: boolean;
}

export interface AttemptOptions {
  /** The file's topology, if it is at hand and has not run. */
  loaded?: Topology | undefined;
  stop?: AbortSignal;
  onOpen?: (session: Session) => void;
}

/** Runs a trial and, if it fails in virtual time, once more, since a failure that does not repeat has another cause. */
export async function attempt(trial: Trial, guard: Guard, options: AttemptOptions = {}): Promise<Attempt> {
  const runOn = async (topology: Topology): Promise<TrialResult> => {
    const result = await runTrial(topology, trial, (session) => {
      guard.divertTo(session.simulation);
      options.onOpen?.(session);
    });
    const crash = guard.takeCrash();
    return crash ? { ...result, verdicts: [crashVerdict(trial.file, crash), ...result.verdicts] } : result;
  };
  const first = await runOn(options.loaded ?? (await guard.load(trial.file)));
  if (!hasFailed(first) || trial.network !== 'virtual' || options.stop?.aborted) return first;
  return { ...first, secondRun: difference(first, await runOn(await guard.load(trial.file))) };
}

/** The result of a run that had to be given up. */
export function fatal(file: string, failure: Error): Attempt {
  const verdicts = [{ where: file, expected: 'the run ends', failure: failure.message }];
  return { verdicts, epilogue: undefined, events: 0, simulated: 0, elapsed: 0, isFatal: true };
}

/** For where users' code has called `process.exit()`, which would otherwise pass for a test that has passed. */
export function earlyExit(): Error {
  const lines = ['the process was made to exit before the test had ended', ...innermostCall(framesHere())];
  return new Error(lines.join('\n'));
}

function difference(first: TrialResult, second: TrialResult): string | undefined {
  if (!hasFailed(second)) return 'passed';
  if (!isDeepStrictEqual(first.verdicts, second.verdicts)) return 'failed in another way';
  if (first.events === second.events && first.simulated === second.simulated) return undefined;
  const course = ({ events, simulated }: TrialResult): string =>
    `${events} events in ${formatDuration(simulated)}`;
  return `had ${course(second)}, and the first ${course(first)}`;
}
