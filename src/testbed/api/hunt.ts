import { inspect } from 'node:util';
import { withFrames } from '../../common/errors.js';
import { wallClock } from '../../common/host-time.js';
import { Inputs } from '../../common/output-files.js';
import { printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { oncePerKey } from '../../common/warn.js';
import { DEFAULT_STALL_LIMIT } from '../../topology/limits.js';
import { fileOf, override, type StepInput, type TopologyInput } from '../../topology/load.js';
import type { Topology } from '../../topology/model.js';
import { artifactStems, checkArtifacts, withArtifacts, type Artifacts } from '../hunt/artifacts.js';
import type { Evidence } from '../hunt/artifacts.js';
import { attempt, outlineOf, type TrialContext, type HuntTarget } from '../hunt/attempt.js';
import { shrinkGroup } from '../hunt/finding.js';
import { SeedResults } from '../hunt/groups.js';
import { loadingOnce, loadIsolated } from '../isolation/turns.js';
import { logAt } from '../log.js';
import type { LaunchOptions } from './launch.js';
import { checkOptions, pathOf, span } from './options.js';

export interface HuntOptions extends Pick<LaunchOptions, 'seed' | 'sanitize' | 'logLevel' | 'stallLimit'> {
  /** How many to run, counting up from `seed`. By default 100, or as many as `budget` allows. */
  seeds?: number | undefined;
  /** Milliseconds of host time, after which no further seed begins. */
  budget?: number | undefined;
  /** Stops at the first seed that fails. */
  bail?: boolean | undefined;
  /** Milliseconds, in place of the topology's. */
  duration?: number | undefined;
  /** A folder for each failure's topology, trace and report. They keep payloads, which may hold secrets. */
  artifacts?: string | URL | undefined;
  /** `false` keeps all of a failing seed's faults. */
  shrink?: boolean | undefined;
  /** Milliseconds of host time for shrinking one failure. By default 30,000 or 500 runs' worth; 0 for no limit. */
  shrinkLimit?: number | undefined;
  /** Ends the hunt, which then rejects. */
  signal?: AbortSignal | undefined;
}

export interface HuntResult {
  seeds: number;
  /** For each rule of `chaos`: how many faults it injected, and in how many seeds. */
  injected: { faults: number; seeds: number }[];
}

/** One way to fail. */
export interface HuntFailure {
  /** All that failed in this way. */
  seeds: number[];
  /** With `scenario` in place of `chaos`, it gives the failure. */
  seed: number;
  scenario: StepInput[];
  message: string;
  artifacts: Artifacts | undefined;
}

/** A hunt has found failures. Its message is what `qplus test` would print. */
export class HuntError extends Error {
  override readonly name = 'HuntError';

  constructor(
    message: string,
    readonly failures: HuntFailure[],
  ) {
    super(message);
    withFrames(this, []);
  }
}

const RUN_OPTIONS = ['seed', 'seeds', 'budget', 'bail', 'duration', 'sanitize'];
const OPTIONS = [...RUN_OPTIONS, 'artifacts', 'shrink', 'shrinkLimit', 'signal', 'logLevel', 'stallLimit'];

/** Does what `qplus test --seeds` does, in this thread. It rejects with a `HuntError` if any seed fails. */
export async function hunt(
  source: string | URL | TopologyInput,
  options: HuntOptions = {},
): Promise<HuntResult> {
  checkOptions('hunt', options, OPTIONS);
  const { budget, seeds = budget === undefined ? 100 : Number.MAX_SAFE_INTEGER, bail, signal } = options;
  const { shrink = true, shrinkLimit, logLevel = 'warn' } = options;
  if (!Number.isSafeInteger(seeds) || seeds < 1)
    throw new UsageError(`hunt: "seeds" is how many to run, from 1 up, not ${inspect(seeds)}`);
  span('shrinkLimit', shrinkLimit ?? 0);
  span('budget', budget ?? 0);
  const { target, context, topology } = await prepare(source, options);
  const first = topology.seed;
  const isRun = (seed: number): boolean => seed >= first && seed < first + seeds;
  if (target.artifacts !== undefined)
    checkArtifacts(target.artifacts, isRun, new Inputs(topology.inputs), 'artifacts');
  const log = logAt(logLevel);
  const warn = oncePerKey((text) => log.warn(text));
  const results = new SeedResults();
  const end = wallClock() + (budget ?? Infinity);
  for (let seed = first; isRun(seed) && !signal?.aborted; seed++) {
    results.add(seed, await attempt(context, { ...target.trial(seed), warn }));
    if (wallClock() >= end || (bail && results.failedSeeds.length > 0)) break;
  }
  const shrinking = { shrink, shrinkLimit, onProgress: (text: string) => log.debug(text) };
  const found: Evidence[] = [];
  for (const group of results.groups)
    found.push(await withArtifacts(context, target, await shrinkGroup(context, target, group, shrinking)));
  signal?.throwIfAborted();
  if (found.length > 0) throw await errorOf(target, results, found);
  if (results.bound !== undefined) log.warn(results.bound);
  const { describeInjected } = await import('../hunt/words.js');
  for (const { line, isIdle } of describeInjected(target, results)) if (isIdle) log.warn(line);
  return { seeds: results.runs, injected: results.injected };
}

async function prepare(
  source: string | URL | TopologyInput,
  options: HuntOptions,
): Promise<{ target: HuntTarget; context: TrialContext; topology: Topology }> {
  const { duration, sanitize, logLevel = 'warn', stallLimit: spinLimit = DEFAULT_STALL_LIMIT } = options;
  span('stallLimit', spinLimit);
  span('duration', duration ?? 0);
  const file = fileOf(source) ?? 'topology';
  const context = {
    load: loadingOnce((path) => loadIsolated(path === file ? source : path, { sanitize })),
    stop: options.signal,
  };
  const topology = override(await context.load(file), { seed: options.seed });
  const folder = pathOf('hunt', 'artifacts', options.artifacts, 'a folder');
  const name = topology.file ?? topology.name.replace(/[^\w-]/g, '-');
  const target: HuntTarget = {
    file,
    outline: outlineOf(topology),
    network: 'virtual',
    trial: (seed) => ({
      file,
      network: 'virtual',
      seed,
      duration,
      sanitize,
      logLevel,
      spinLimit,
      flagPrefix: '',
    }),
    command: (seed) =>
      `give hunt { seed: ${seed}, seeds: 1${sanitize === undefined ? '' : `, sanitize: ${inspect(sanitize)}`} }`,
    artifacts: folder === undefined ? undefined : artifactStems(folder, [name])[0],
  };
  return { target, context, topology };
}

async function errorOf(
  target: HuntTarget,
  { runs, failedSeeds }: SeedResults,
  found: Evidence[],
): Promise<HuntError> {
  const [{ describeFinding }, { stepInput }] = await Promise.all([
    import('../hunt/words.js'),
    import('../../topology/yaml/write.js'),
  ]);
  const failures = found.map((evidence): HuntFailure => {
    const { seeds, seed, story, artifacts } = evidence;
    const scenario = story?.steps.map(stepInput) ?? [];
    return { seeds, seed, scenario, message: describeFinding(target, evidence, runs), artifacts };
  });
  const heading = `${failedSeeds.length} of ${runs} seeds of ${printable(target.file)} failed`;
  return new HuntError([heading, ...failures.map(({ message }) => message)].join('\n\n'), failures);
}
