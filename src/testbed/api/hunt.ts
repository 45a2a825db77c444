import { inspect } from 'node:util';
import { withFrames } from '../../common/errors.js';
import { Inputs } from '../../common/output-files.js';
import { printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { oncePerKey } from '../../common/warn.js';
import { DEFAULT_SHRINK_LIMIT, DEFAULT_STALL_LIMIT } from '../../topology/limits.js';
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
  /** How many to run, counting up from `seed`. By default 100. */
  seeds?: number | undefined;
  /** Milliseconds, in place of the topology's. */
  duration?: number | undefined;
  /** A folder for each failure's topology, trace and report. They keep payloads, which may hold secrets. */
  artifacts?: string | URL | undefined;
  /** `false` keeps all of a failing seed's faults. */
  shrink?: boolean | undefined;
  /** Milliseconds of host time for shrinking one failure. By default 30,000; 0 for no limit. */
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

const RUN_OPTIONS = ['seed', 'seeds', 'duration', 'sanitize'];
const OPTIONS = [...RUN_OPTIONS, 'artifacts', 'shrink', 'shrinkLimit', 'signal', 'logLevel', 'stallLimit'];

/** Does what `qplus test --seeds` does, in this thread. It rejects with a `HuntError` if any seed fails. */
export async function hunt(
  source: string | URL | TopologyInput,
  options: HuntOptions = {},
): Promise<HuntResult> {
  checkOptions('hunt', options, OPTIONS);
  const { seeds = 100, signal, logLevel = 'warn' } = options;
  const { shrink = true, shrinkLimit = DEFAULT_SHRINK_LIMIT } = options;
  if (!Number.isSafeInteger(seeds) || seeds < 1)
    throw new UsageError(`hunt: "seeds" is how many to run, from 1 up, not ${inspect(seeds)}`);
  span('shrinkLimit', shrinkLimit);
  const { target, context, topology } = await prepare(source, options);
  const first = topology.seed;
  const isRun = (seed: number): boolean => seed >= first && seed < first + seeds;
  if (target.artifacts !== undefined)
    checkArtifacts(target.artifacts, isRun, new Inputs(topology.inputs), 'artifacts');
  const log = logAt(logLevel);
  const warn = oncePerKey((text) => log.warn(text));
  const results = new SeedResults();
  for (let seed = first; seed < first + seeds && !signal?.aborted; seed++)
    results.add(seed, await attempt(context, { ...target.trial(seed), warn }));
  const shrinking = { shrinkLimit: shrink ? shrinkLimit : undefined };
  const found: Evidence[] = [];
  for (const group of results.groups)
    found.push(await withArtifacts(context, target, await shrinkGroup(context, target, group, shrinking)));
  signal?.throwIfAborted();
  if (found.length > 0) throw await errorOf(target, results, found);
  if (results.bound !== undefined) log.warn(results.bound);
  const { describeInjected } = await import('../hunt/words.js');
  for (const [index, line] of describeInjected(target, results).entries())
    if (results.injected[index]?.faults === 0) log.warn(line);
  return { seeds, injected: results.injected };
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
