import { wallClock } from '../../common/host-time.js';
import { formatDuration } from '../../common/text.js';
import type { Micros } from '../../common/time.js';
import type { Topology } from '../../topology/model.js';
import { Session, type SessionOptions } from '../session/session.js';
import type { Simulation } from '../simulation.js';
import { Crash, StrayCrash } from '../task-crash.js';
import { whoWaits } from '../wait-report.js';
import { Judge } from './judge.js';
import type { Coverage, Verdict } from './verdict.js';

const SECOND: Micros = 1_000_000;

/** A run with no duration that never comes to rest ends once its verdicts are settled, or at the limit. */
const OPEN_ENDED = {
  virtual: { least: 60 * SECOND, limit: 3600 * SECOND },
  host: { least: 0, limit: 60 * SECOND },
} as const;

/** One run of one file. Without `warn` it is plain data, and can go to a worker. */
export interface Trial extends SessionOptions {
  file: string;
}

export interface TrialResult {
  /** The expectations in order, after a crash or a deadlock if there was one. */
  verdicts: Verdict[];
  /** For a failure: how the run ended, and who was waiting for what. */
  epilogue: string | undefined;
  /** How many events it had, by which two runs that differ can mostly be told apart. */
  events: number;
  /** Milliseconds. */
  simulated: number;
  elapsed: number;
}

/** Runs a freshly loaded topology to its end and judges it. `onOpen` gets the means to follow and stop it. */
export async function runTrial(
  topology: Topology,
  trial: Trial,
  onOpen?: (session: Session) => void,
): Promise<TrialResult> {
  const began = wallClock();
  const session = await Session.open(topology, trial);
  try {
    onOpen?.(session);
    const result = await judgeRun(session, trial.file);
    const { trace } = session.simulation;
    return { ...result, events: trace.lastId, simulated: trace.time, elapsed: wallClock() - began };
  } finally {
    await session.close();
  }
}

export function hasFailed({ verdicts }: Pick<TrialResult, 'verdicts'>): boolean {
  return verdicts.some(({ failure }) => failure !== undefined);
}

export function crashVerdict(file: string, crash: Crash): Verdict {
  const expected = crash instanceof StrayCrash ? 'nothing crashes' : 'no task crashes';
  return { where: file, expected, failure: crash.message };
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
    if (!(error instanceof Crash)) throw error;
    faults.push(crashVerdict(file, error));
    return 'crashed' as const;
  });
  const coverage: Coverage = {
    time: simulation.trace.time,
    end: end === 'spent' || end === 'duration' ? end : 'cut-short',
  };
  const verdicts = [...faults, ...judge.verdicts(coverage)];
  const needsEpilogue = end !== 'crashed' && hasFailed({ verdicts });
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
