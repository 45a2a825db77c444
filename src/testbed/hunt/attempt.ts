import { isDeepStrictEqual } from 'node:util';
import { coveragesOf } from '../../c/coverage.js';
import { onAbort } from '../../common/abort.js';
import { formatDuration, printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import type { Topology } from '../../topology/model.js';
import { crashVerdict, runTrial, type Trial, type TrialResult } from '../judge/trial.js';
import { firstFailure, hasFailed, type Verdict } from '../judge/verdict.js';
import type { Session } from '../session/session.js';
import type { Simulation } from '../simulation.js';
import type { Crash } from '../task-crash.js';

/** Where runs get their topologies, and who looks after them. */
export interface TrialContext {
  load(file: string): Promise<Topology>;
  readonly stop?: AbortSignal | undefined;
  /** Told of each run as it begins. */
  divertTo?(simulation: Simulation): void;
  /** What users' code has thrown with no run to fail. */
  takeCrash?(): Crash | undefined;
}

/** A topology whose seeds are being run. */
export interface HuntTarget {
  /** For messages, and for `TrialContext.load`. */
  file: string;
  outline: Pick<
    Topology,
    'file' | 'folder' | 'inputs' | 'name' | 'chaos' | 'scenario' | 'programsInC' | 'sanitizers'
  >;
  network: Topology['network'];
  trial(seed: number): Trial;
  /** What repeats one run. */
  command(seed: number): string;
  /** The start of its artifacts' paths, if they are wanted. */
  artifacts: string | undefined;
}

/** Throws a UsageError for a topology that is no test. */
export function outlineOf(topology: Topology): HuntTarget['outline'] {
  const { file, folder, inputs, name, chaos, scenario, programsInC, sanitizers, isTest } = topology;
  if (isTest) return { file, folder, inputs, name, chaos, scenario, programsInC, sanitizers };
  const subject = printable(file ?? 'the topology');
  const hint = 'if it must only not crash or deadlock, write "expect: no-crash"';
  throw new UsageError(`${subject} has no "expect", so there is nothing to test; ${hint}`);
}

export interface Attempt extends TrialResult {
  /** For a failed seed that went another way when it was run again: how. */
  secondRun?: string | undefined;
  /** For a failure that has been examined: what the boards around it had last printed and failed in. */
  postMortem?: string[] | undefined;
  /** From a worker, which cannot give them as they come. */
  warnings?: [text: string, key: string][];
  /** For coverage: the probes that no earlier run in its thread had reached, by their program's key. */
  reached?: [key: string, probes: number[]][];
  /** It never came back, so nothing is run after it. */
  isFatal?: boolean;
}

/** Once `context.stop` is aborted, the result means nothing. */
export async function runIn(
  context: TrialContext,
  topology: Topology,
  trial: Trial,
  onOpen?: (session: Session) => void,
): Promise<TrialResult> {
  const { stop } = context;
  let stopListening: (() => void) | undefined;
  const expect = await topology.renew(topology.expect);
  const result = await runTrial({ ...topology, expect }, trial, (session) => {
    const { simulation, run } = session;
    context.divertTo?.(simulation);
    onOpen?.(session);
    stopListening = stop && onAbort(stop, run.stop);
  }).finally(() => stopListening?.());
  const crash = context.takeCrash?.();
  if (crash) result.verdicts.unshift(crashVerdict(trial.file, crash, result.simulated));
  return result;
}

/** As `runIn`, with a failure's post-mortem. That needs every event, so it is for few runs. `until` is when it will fail. */
export async function runExamined(
  context: TrialContext,
  topology: Topology,
  trial: Trial,
  until = Infinity,
): Promise<Attempt> {
  const { PostMortem } = await import('./post-mortem.js');
  let postMortem: InstanceType<typeof PostMortem> | undefined;
  const result = await runIn(
    context,
    topology,
    trial,
    (session) => (postMortem = new PostMortem(session, until)),
  );
  return { ...result, postMortem: postMortem?.tell(result) };
}

/** Runs a trial and, if it fails in virtual time, once more, since a failure that does not repeat has another cause. */
export async function attempt(context: TrialContext, trial: Trial): Promise<Attempt> {
  const topology = await context.load(trial.file);
  // A run on the host network may never come again.
  const first: Attempt = await (trial.network === 'host' ? runExamined : runIn)(context, topology, trial);
  if (trial.hasCoverage)
    first.reached = coveragesOf(topology.programsInC).map((each) => [each.key, each.take()]);
  if (!hasFailed(first) || trial.network !== 'virtual' || context.stop?.aborted) return first;
  const second: Attempt = await (trial.isAlone
    ? runExamined(context, topology, trial, failureTime(first))
    : runIn(context, topology, trial));
  const secondRun = difference(first, second);
  return { ...first, secondRun, postMortem: secondRun ? undefined : second.postMortem };
}

export const failureTime = ({ verdicts, simulated }: TrialResult): number =>
  firstFailure(verdicts)?.breach?.time ?? simulated;

/** Runs that fail in one way share this key. A run that passes has none. */
export function failureKey({ verdicts }: TrialResult): string | undefined {
  const first = firstFailure(verdicts);
  return first && (first.breach?.key ?? `unjudged ${first.expected}`);
}

function difference(first: TrialResult, second: TrialResult): string | undefined {
  if (!hasFailed(second)) return 'passed';
  // A breach holds an event's id, which differs whenever the course does.
  const told = ({ verdicts }: TrialResult): Verdict[] =>
    verdicts.map((each) => ({ ...each, breach: undefined }));
  if (!isDeepStrictEqual(told(first), told(second))) return 'failed in another way';
  if (first.events === second.events && first.simulated === second.simulated) return undefined;
  const course = ({ events, simulated }: TrialResult): string =>
    `${events} events in ${formatDuration(simulated)}`;
  return `had ${course(second)}, and the first ${course(first)}`;
}
