import type { Board } from '../../board/board.js';
import { wallClock } from '../../common/host-time.js';
import { formatDuration, plural } from '../../common/text.js';
import { toMicros, type Micros } from '../../common/time.js';
import type { Building } from '../../topology/load.js';
import type { Topology } from '../../topology/model.js';
import type { ChaosRecord } from '../chaos/chaos.js';
import { Session, type SessionOptions } from '../session/session.js';
import type { Simulation } from '../simulation.js';
import { Crash, culpritOf, StrayCrash } from '../task-crash.js';
import { whoWaits } from '../wait-report.js';
import { Judge } from './judge.js';
import type { Window } from './tally.js';
import { firstFailure, gist, hasFailed, wasEndedByFailure, type Verdict } from './verdict.js';

const SECOND: Micros = 1_000_000;

/** A run with no duration that neither fails nor comes to rest is stopped this long after the last time that it names. */
const BOUNDS = { virtual: 3600 * SECOND, host: 60 * SECOND } as const;

/** One run of one file. Without `warn` it is plain data, and can go to a worker. */
export interface Trial extends SessionOptions, Building {
  file: string;
  /** Cuts the run short after this simulated millisecond. */
  until?: number | undefined;
  /** No other seed is run, so if this one fails it is the one that is told of. */
  isAlone?: boolean;
}

export interface TrialResult {
  /** The expectations in order, after a crash or a deadlock if there was one. */
  verdicts: Verdict[];
  /** For a failure: the end of the console, how the run ended, and who was waiting for what. */
  epilogue: string | undefined;
  /** For a run that was stopped at the bound for those with no duration: how far it looked, in words. */
  bound?: string | undefined;
  /** For each rule of chaos: how many faults it injected. */
  injected: number[];
  /** For a failure under chaos. */
  record?: ChaosRecord | undefined;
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
    const { trace, injector } = session.simulation;
    const { chaos } = injector;
    const record: ChaosRecord = { faults: [], steps: [] };
    if (chaos) chaos.record = record;
    const result = await judgeRun(session, trial);
    const injected = topology.chaos.map(() => 0);
    for (const { rule } of record.faults) injected[rule] = (injected[rule] ?? 0) + 1;
    const isKept = chaos && hasFailed(result);
    if (isKept) chaos.completeRecord();
    const course = { simulated: trace.time, elapsed: wallClock() - began };
    return { ...result, injected, record: isKept ? record : undefined, ...course };
  } finally {
    await session.close();
  }
}

/** With no `simulation` it came after the run, whose end is `time`. */
export function crashVerdict(file: string, crash: Crash, time: number, simulation?: Simulation): Verdict {
  const key = gist(crash.message, simulation?.boards ?? new Set());
  return {
    where: file,
    expected: crash instanceof StrayCrash ? 'nothing crashes' : 'no task crashes',
    failure: crash.message,
    breach: { key, time, id: simulation?.trace.lastId ?? Infinity, ...culpritOf(crash), isFinal: true },
  };
}

async function judgeRun(
  session: Session,
  { file, until, recording }: Trial,
): Promise<Pick<TrialResult, 'verdicts' | 'epilogue' | 'bound' | 'events'>> {
  const { simulation, run } = session;
  const { topology, trace, boards } = simulation;
  const judge = new Judge(simulation, () => run.end('stopped'));
  const faults: Verdict[] = [];
  simulation.watchers.add({
    deadlocked: (cycle, failure) => {
      const names = cycle.map(({ name }) => name).sort();
      const key = `deadlock ${gist(names.join(), boards)}`;
      const breach = { key, time: trace.time, id: trace.lastId, board: cycle[0]?.scheduler.board ?? '' };
      if (!faults.some((other) => other.breach?.key === key))
        faults.push({ where: file, expected: 'no deadlock', failure, breach });
    },
  });
  let stoppedFor: OpenEnd | undefined;
  if (until !== undefined) simulation.afterInstant(toMicros(until), () => run.end('stopped'));
  if (topology.duration === undefined && !recording) {
    const isLost = (): boolean => faults.length > 0 || judge.hasFailed;
    endOpenRun(simulation, isLost, (why) => {
      stoppedFor = why;
      run.end(why === 'spent' ? 'spent' : 'stopped');
    });
  }
  const end = await session.play(true).catch((error: unknown) => {
    if (!(error instanceof Crash)) throw error;
    faults.push(crashVerdict(file, error, trace.time, simulation));
    return undefined;
  });
  const events = trace.lastId;
  const judged = judge.conclude(end);
  const lateCrash = hasFailed({ verdicts: [...faults, ...judged] }) ? undefined : simulation.findFault();
  if (lateCrash) faults.push(crashVerdict(file, lateCrash, trace.time, simulation));
  const verdicts = [...faults, ...judged];
  if (verdicts.length === 0) verdicts.push({ where: file, expected: 'no crash and no deadlock' });
  const needsEpilogue = !wasEndedByFailure(verdicts) && hasFailed({ verdicts });
  const breach = firstFailure(verdicts)?.breach;
  if (breach && stoppedFor === 'failed') breach.isFinal = true;
  if (!wasEndedByFailure(verdicts) && until === undefined) warnOfIdleSteps(simulation);
  const bound = stoppedFor === 'bound' ? describeBound(trace.time) : undefined;
  const lines = judge.lastLines(verdicts);
  if (needsEpilogue) lines.push(describeEnd(simulation, judge.boardsAtFault(judged), bound));
  return { verdicts, events, bound, epilogue: lines.join('\n') || undefined };
}

/** A regression test whose switch no longer happens would pass for no good reason. */
function warnOfIdleSteps(simulation: Simulation): void {
  const { topology, preemptor } = simulation;
  const idle =
    topology.scenario.filter((step) => step.do === 'preempt').length - (preemptor?.stepsTaken ?? 0);
  const why = 'the task did not get so far, or no task of its priority was ready then';
  if (idle > 0) simulation.warn(`${plural(idle, '"preempt" step')} switched no task: ${why}`, why);
}

type OpenEnd = 'spent' | 'failed' | 'bound';

/** A run that has met all its expectations goes on, since it may still crash. */
function endOpenRun(simulation: Simulation, hasFailed: () => boolean, stop: (why: OpenEnd) => void): void {
  const { clock, topology } = simulation;
  const edgeOf = ({ after, before }: Window): number => (before < Infinity ? before : after);
  const lastStep = Math.max(topology.scenario.at(-1)?.at ?? 0, ...topology.chaos.map(edgeOf));
  const lastMention = topology.expect.reduce((last, each) => Math.max(last, edgeOf(each)), lastStep);
  const bound = toMicros(lastMention) + BOUNDS[topology.network];
  const check = (): void => {
    const next = Math.min(bound, clock.now + Math.max(SECOND / 4, Math.ceil(clock.now / 16)));
    if (simulation.isAtRest) stop('spent');
    else if (hasFailed()) stop('failed');
    else if (clock.now >= bound) stop('bound');
    else simulation.afterInstant(next, check);
  };
  simulation.afterInstant(0, check);
}

function describeBound(time: number): string {
  const why = 'the topology has no "duration", and the run did not come to rest';
  return `The test looked at the first ${formatDuration(time)} only: ${why}. Give it a "duration" to say how far to look.`;
}

/** The boards that are `concerned` come first. */
function describeEnd(simulation: Simulation, concerned: Board[], bound: string | undefined): string {
  const { trace, boards } = simulation;
  const state = simulation.isAtRest ? ', when nothing more could happen' : '';
  const end = bound ?? `The run ended at ${formatDuration(trace.time)}${state}.`;
  return `${end}\n${whoWaits(concerned, boards.values())}`;
}
