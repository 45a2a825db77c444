import { defined } from '../../common/assert.js';
import { Inputs } from '../../common/output-files.js';
import { UsageError } from '../../common/usage-error.js';
import { flagsOf, shellWord } from '../../testbed/commands.js';
import { artifactStems, checkArtifacts } from '../../testbed/hunt/artifacts.js';
import { outlineOf, type HuntTarget } from '../../testbed/hunt/attempt.js';
import type { LogLevel } from '../../testbed/log.js';
import { override, type Overrides } from '../../topology/load.js';
import type { CommandContext } from '../watchdog/context.js';

export interface Shard {
  /** From 1. */
  index: number;
  count: number;
}

/** The flags of `qplus test`. */
export interface TestOptions extends Overrides {
  seeds?: number;
  /** Milliseconds of host time. */
  budget?: number;
  bail?: boolean;
  jobs?: number;
  shard?: Shard;
  junit?: string;
  coverage?: string;
  sanitize?: string;
  artifacts?: string;
  shrink: boolean;
  shrinkLimit?: number;
  stallLimit: number;
  logLevel: LogLevel;
}

/** One file, and the seeds that this process runs it with: `count` of them from `first`, `step` apart. */
export interface Suite extends HuntTarget {
  readonly first: number;
  readonly step: number;
  /** Infinity until a budget alone has decided it. */
  count: number;
}

export const isBySeed = ({ seeds, budget }: TestOptions): boolean => (seeds ?? budget) !== undefined;

/** Checks every file before any runs. Shards deal all the runs out in turn, so they are even across files too. */
export async function planSuites(
  files: readonly string[],
  options: TestOptions,
  context: CommandContext,
): Promise<Suite[]> {
  const {
    budget,
    seeds = budget === undefined ? 1 : Infinity,
    shard = { index: 1, count: 1 },
    duration,
    sanitize,
    logLevel,
  } = options;
  const hasCoverage = options.coverage !== undefined;
  if (isBySeed(options) && options.network === 'host')
    throw new UsageError(
      `--${options.seeds ? 'seeds' : 'budget'} runs in virtual time, so it cannot go with --network host`,
    );
  const suites: Suite[] = [];
  const problems: string[] = [];
  let dealt = 0;
  for (const file of files) {
    try {
      const topology = override(await context.load(file), options);
      const network = isBySeed(options) ? 'virtual' : topology.network;
      const skipped = (shard.index - 1 - dealt + shard.count) % shard.count;
      if (seeds < Infinity) dealt = (dealt + seeds) % shard.count;
      suites.push({
        file,
        outline: outlineOf(topology),
        artifacts: undefined,
        network,
        first: topology.seed + skipped,
        step: shard.count,
        count: Math.max(0, Math.ceil((seeds - skipped) / shard.count)),
        trial: (seed) => ({
          file,
          network,
          seed,
          duration,
          sanitize,
          hasCoverage,
          logLevel,
          isAlone: seeds === 1,
        }),
        command: (seed) =>
          `qplus test ${shellWord(file)} --network ${network} --seed ${seed}${flagsOf(options)}`,
      });
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      problems.push(error.message);
    }
  }
  if (problems.length > 0) throw new UsageError(problems.join('\n\n'));
  const inputs = new Inputs(suites.flatMap(({ outline }) => outline.inputs));
  inputs.checkOutputs({ junit: options.junit, coverage: options.coverage });
  if (options.artifacts === undefined) return suites;
  return artifactStems(options.artifacts, files).map((stem, index) => {
    const suite = defined(suites[index]);
    const { first, step, count } = suite;
    const isRun = (seed: number): boolean =>
      seed >= first && seed < first + step * count && (seed - first) % step === 0;
    checkArtifacts(stem, isRun, inputs, '--artifacts');
    return { ...suite, artifacts: stem };
  });
}
