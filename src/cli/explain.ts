import { Command } from 'commander';
import { parseDuration } from '../common/units.js';
import type { ExplainOptions } from '../observe/explain/explain.js';
import { integerFrom, parsedBy } from './options.js';
import { wantsColour } from './terminal.js';

type Flags = Partial<Omit<ExplainOptions, 'colour'>>;

const EXAMPLES = `
Examples:
  qplus run living-room.yaml --trace run.jsonl
  qplus explain run.jsonl                          a failure, and the slowest wake-up of each sort
  qplus explain run.jsonl --board hub --at 1.2s    the hub's wake-up nearest to 1.2 s
  qplus explain run.jsonl --board hub --calls      the hub's last calls, with their results`;

export function explainCommand(): Command {
  return new Command('explain')
    .summary('tell why a run failed, and why tasks woke or did not')
    .description(
      'Follows a failure and wake-ups in a trace back to their causes, and says what a timeout was missing.',
    )
    .argument('<trace>', 'a file written by "qplus run --trace"')
    .option('--board <name>', 'only the waits and calls of this board')
    .option('--task <name>', 'only those of tasks of this name')
    .option('--at <time>', 'the wake-up nearest to this time, such as 1.2s', parsedBy(parseDuration))
    .option(
      '--calls',
      'list the calls around that time, or else before the failure or the end, as strace would',
    )
    .option(
      '--limit <count>',
      'how many wake-ups to explain (default: up to 10 that differ), or calls to list (default: 40)',
      integerFrom(1, 100_000),
    )
    .option('--json', 'print each story or call as a line of JSON')
    .addHelpText('after', EXAMPLES)
    .action(run);
}

async function run(path: string, { board, json = false, ...question }: Flags): Promise<void> {
  const { explain } = await import('../observe/explain/explain.js');
  const options = { ...question, board: board?.normalize('NFC'), json, colour: wantsColour() };
  const { text, warning } = await explain(path, options);
  process.stdout.write(text);
  if (warning) process.stderr.write(`note: ${warning}\n`);
}
