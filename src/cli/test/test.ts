import { existsSync } from 'node:fs';
import { isAbsolute, sep } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { parseDuration } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import { integerFrom, logLevelOption, networkOption, parsedBy, seedOption } from '../options.js';
import { sanitizeOption, stallLimitOption } from '../options.js';
import { stopSignal } from '../terminal.js';
import type { Shard, TestOptions } from './plan.js';

const MOST_SEEDS = 10_000_000;

const EXAMPLES = `
Examples:
  qplus test topologies/*.yaml --network virtual --junit results.xml
  qplus test retry.yaml --seeds 1000 --artifacts failures
  qplus test retry.yaml --budget 10min --bail
  qplus test retry.yaml --seeds 100000 --shard 3/20`;

export function testCommand(): Command {
  return new Command('test')
    .summary('run topologies and judge their expectations')
    .description(
      'Runs each topology to its end and judges its "expect". A failure under "chaos" is shrunk to a few steps.',
    )
    .argument('<files...>', 'YAML topologies, or C programs that must exit with status 0')
    .addOption(networkOption())
    .addOption(seedOption())
    .option('--duration <time>', 'how long each runs, such as 3s', parsedBy(parseDuration))
    .addOption(sanitizeOption())
    .option(
      '--seeds <count>',
      'run this many seeds, counting up from the first, in virtual time',
      integerFrom(1, MOST_SEEDS),
    )
    .option(
      '--budget <time>',
      'run seeds for this much host time, shared among the files',
      parsedBy(parseBudget),
    )
    .option('--bail', 'stop at the first run that fails, and shrink it')
    .option(
      '--jobs <count>',
      'runs at a time, of all files in virtual time (default: 1, or every core if --seeds looks long)',
      integerFrom(1, 1024),
    )
    .option('--shard <i/n>', 'do only the i-th of n shares of the runs, counting from 1', parseShard)
    .option('--junit <file>', 'write the results as JUnit XML')
    .option('--coverage <file>', 'write which lines and branches of the C have run, for lcov')
    .option('--artifacts <folder>', "write each failure's topology, trace and report; they may hold secrets")
    .option('--no-shrink', "keep all of a failing seed's faults")
    .option(
      '--shrink-limit <time>',
      'host time for shrinking one failure; 0 for no limit (default: 30s, or as long as 500 runs if that is more)',
      parsedBy(parseDuration),
    )
    .addOption(stallLimitOption())
    .addOption(logLevelOption('warn'))
    .addHelpText('after', EXAMPLES)
    .action(async (files: string[], options: TestOptions) => {
      const stop = stopSignal();
      const { testTopologies } = await import('./action.js');
      process.exitCode = await testTopologies(await expanded(files), options, stop);
    });
}

/** Windows's shells pass a pattern on as it is. One that matches nothing stays, and is reported as a missing file. */
async function expanded(files: string[]): Promise<string[]> {
  const isPattern = (file: string): boolean => /[*?]/.test(file) && !existsSync(file);
  if (!files.some(isPattern)) return files;
  const { globSync } = await import('tinyglobby');
  return files.flatMap((file) => {
    const found = isPattern(file)
      ? globSync(file.replaceAll(sep, '/'), { absolute: isAbsolute(file) }).sort()
      : [];
    return found.length > 0 ? found : file;
  });
}

function parseBudget(text: string): number {
  const budget = parseDuration(text);
  if (budget === 0) throw new UsageError('a budget cannot be 0');
  return budget;
}

function parseShard(text: string): Shard {
  const [index = 0, count = 0] = /^\d+\/\d+$/.test(text) ? text.split('/').map(Number) : [];
  if (index >= 1 && index <= count) return { index, count };
  throw new InvalidArgumentError('A shard is I/N, with I from 1 to N, such as 2/4.');
}
