import { formatDuration } from '../../common/text.js';
import type { Micros } from '../../common/time.js';
import { UsageError } from '../../common/usage-error.js';
import { Session, type SessionOptions } from '../session/session.js';
import type { Simulation } from '../simulation.js';
import { TaskCrash } from '../task-crash.js';
import { whoWaits } from '../wait-report.js';
import { Judge } from './judge.js';
import type { Coverage, Verdict } from './verdict.js';

const SECOND: Micros = 1_000_000;

/** A run with no duration that never comes to rest ends once its verdicts are settled, or at the limit. */
const OPEN_ENDED = {
  virtual: { least: 60 * SECOND, limit: 3600 * SECOND },
  host: { least: 0, limit: 60 * SECOND },
} as const;

/** One run of one file. Plain data, so that it can go to a worker. */
export interface Trial extends SessionOptions {
  file: string;
}

export interface TrialResult {
  /** The expectations in order, after a crash or a deadlock if there was one. */
  verdicts: Verdict[];
  /** For a failure: how the run ended, and who was waiting for what. */
  epilogue: string | undefined;
  /** Milliseconds. */
  simulated: number;
  elapsed: number;
}

/** Runs a topology to its end and judges it. `onOpen` gets the means to follow and stop it. */
export async function runTrial(trial: Trial, onOpen?: (session: Session) => void): Promise<TrialResult> {
  const began = performance.now();
  const session = await Session.open(trial.file, trial);
  try {
    onOpen?.(session);
    const result = await judgeRun(session, trial.file);
    return { ...result, simulated: session.simulation.trace.time, elapsed: performance.now() - began };
  } finally {
    await session.close();
  }
}

async function judgeRun(session: Session, file: string): Promise<Pick<TrialResult, 'verdicts' | 'epilogue'>> {
  const { simulation, run } = session;
  const judge = new Judge(simulation);
  const faults: Verdict[] = [];
  simulation.watchers.add({
    deadlocked: (_cycle, failure) => faults.push({ where: file, expected: 'no deadlock', failure }),
  });
  let note = '';
  if (simulation.topology.duration === undefined) {
    endOpenRun(simulation, judge, (why) => {
      if (why === 'limit') note = ' It has no "duration" and did not come to rest, so it was stopped.';
      run.end(why === 'spent' ? 'spent' : 'stopped');
    });
  }
  const end = await session.play(true).catch((error: unknown) => {
    if (!(error instanceof TaskCrash)) throw error;
    faults.push({ where: file, expected: 'no task crashes', failure: error.message });
    return 'crashed' as const;
  });
  const coverage: Coverage = {
    time: simulation.trace.time,
    end: end === 'spent' || end === 'duration' ? end : 'cut-short',
  };
  const verdicts = [...faults, ...judge.verdicts(coverage)];
  const needsEpilogue = end !== 'crashed' && verdicts.some(({ failure }) => failure);
  return {
    verdicts,
    epilogue: needsEpilogue ? epilogue(simulation, verdicts.slice(faults.length), note) : undefined,
  };
}

function endOpenRun(
  simulation: Simulation,
  judge: Judge,
  stop: (why: 'spent' | 'settled' | 'limit') => void,
): void {
  const { clock, runner, trace, topology } = simulation;
  const { least, limit } = OPEN_ENDED[topology.network];
  const lastStep = topology.scenario.at(-1)?.at ?? 0;
  const lastMention = topology.expect.reduce(
    (last, { after, before }) => Math.max(last, before < Infinity ? before : after),
    lastStep,
  );
  const check = (): void => {
    if (simulation.isAtRest) stop('spent');
    else if (trace.time >= lastStep && judge.isSettled(trace.time)) stop('settled');
    else if (clock.now >= limit + lastMention * 1000) stop('limit');
    else checkAt(clock.now + SECOND / 4);
  };
  const checkAt = (time: Micros): unknown =>
    clock.background(
      time,
      () => runner.afterThisInstant(check),
      () => true,
    );
  checkAt(least);
}

/** The boards whose expectations failed come first. */
function epilogue(simulation: Simulation, verdicts: Verdict[], note: string): string {
  const { topology, trace, boards } = simulation;
  const concerned = topology.expect
    .filter((_, index) => verdicts[index]?.failure)
    .map(({ board }) => simulation.board(board));
  const state = simulation.isAtRest ? ', when nothing more could happen' : '';
  return `The run ended at ${formatDuration(trace.time)}${state}.${note}\n${whoWaits(concerned, boards.values())}`;
}

/** For a worker: errors do not keep their class between threads. */
export async function runTrialInWorker(trial: Trial): Promise<TrialResult | { usageError: string }> {
  try {
    return await runTrial(trial);
  } catch (error) {
    if (error instanceof UsageError) return { usageError: error.message };
    throw error;
  }
}
