import { defined } from '../../common/assert.js';
import { Inputs } from '../../common/output-files.js';
import { UsageError } from '../../common/usage-error.js';
import { artifactStems, checkArtifacts } from '../../testbed/hunt/artifacts.js';
import { outlineOf, type HuntTarget } from '../../testbed/hunt/attempt.js';
import type { LogLevel } from '../../testbed/log.js';
import { override, type Overrides } from '../../topology/load.js';
import type { CommandContext } from '../watchdog/context.js';
import { shellWord } from '../terminal.js';

export interface Shard {
  /** From 1. */
  index: number;
  count: number;
}

/** The flags of `qplus test`. */
export interface TestOptions extends Overrides {
  seeds?: number;
  jobs?: number;
  shard?: Shard;
  junit?: string;
  coverage?: string;
  sanitize?: string;
  artifacts?: string;
  shrink: boolean;
  shrinkLimit: number;
  stallLimit: number;
  logLevel: LogLevel;
}

/** One file, and the seeds that this process runs it with. */
export interface Suite extends HuntTarget {
  seeds: number[];
}

/** Checks every file before any runs. Shards deal all the runs out in turn, so they are even across files too. */
export async function planSuites(
  files: readonly string[],
  options: TestOptions,
  context: CommandContext,
): Promise<Suite[]> {
  const { seeds, shard = { index: 1, count: 1 }, duration, sanitize, logLevel } = options;
  const hasCoverage = options.coverage !== undefined;
  if (seeds !== undefined && options.network === 'host')
    throw new UsageError('--seeds runs in virtual time, so it cannot go with --network host');
  const suites: Suite[] = [];
  const problems: string[] = [];
  let dealt = 0;
  for (const file of files) {
    try {
      const topology = override(await context.load(file), options);
      const network = seeds === undefined ? topology.network : 'virtual';
      const all = Array.from({ length: seeds ?? 1 }, (_, offset) => topology.seed + offset);
      const flags =
        (duration === undefined ? '' : ` --duration ${duration}ms`) +
        (sanitize ? ` --sanitize ${sanitize}` : '');
      suites.push({
        file,
        outline: outlineOf(topology),
        artifacts: undefined,
        network,
        seeds: all.filter(() => dealt++ % shard.count === shard.index - 1),
        trial: (seed) => ({ file, network, seed, duration, sanitize, hasCoverage, logLevel }),
        command: (seed) => `qplus test ${shellWord(file)} --network ${network} --seed ${seed}${flags}`,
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
    checkArtifacts(stem, (seed) => suite.seeds.includes(seed), inputs, '--artifacts');
    return { ...suite, artifacts: stem };
  });
}
