#!/usr/bin/env node
import { createRequire } from 'node:module';
import { inspect } from 'node:util';
import { Command, CommanderError } from 'commander';
import { UsageError } from '../common/usage-error.js';
import { arCommand, ccCommand, TOOLS } from './cc/cc.js';
import { checkCommand } from './check/check.js';
import { explainCommand } from './explain.js';
import { flashCommand } from './flash.js';
import { tuneHeap } from './heap.js';
import { initCommand } from './init/init.js';
import { runCommand } from './run/run.js';
import { testCommand } from './test/test.js';

const EXAMPLES = `
Examples:
  qplus init demo                                  write a topology, a program and a test; --c for C
  qplus run demo/topology.yaml --watch select      boot it on real sockets, and show each wake-up
  qplus run demo/topology.yaml --ui                the same, in a browser
  qplus test demo/topology.yaml --seeds 100        judge its expectations in virtual time

Exit status: 0 success, 1 a failed expectation or a crashed task, 2 bad usage or a bad topology.`;

async function createProgram(argv: readonly string[]): Promise<Command> {
  const { version } = createRequire(import.meta.url)('qplus-testbed/package.json') as { version: string };
  const run = runCommand();
  const program = new Command('qplus')
    .description('A testbed for networked embedded boards.')
    .version(version)
    .addHelpText('after', EXAMPLES);
  const others = [testCommand, checkCommand, explainCommand, flashCommand, initCommand, ccCommand, arCommand];
  for (const command of [run, ...others.map((make) => make())]) program.addCommand(command);
  // Listing the programs loads them all, which only help is worth.
  if (argv.length === 0 || argv.some((word) => ['-h', '--help', 'help'].includes(word))) {
    const { describePrograms } = await import('./program-help.js');
    for (const command of [program, run]) command.addHelpText('after', `\n${describePrograms()}`);
  }
  throwInsteadOfExiting(program);
  return program;
}

function throwInsteadOfExiting(command: Command): void {
  command.exitOverride();
  command.commands.forEach(throwInsteadOfExiting);
}

/** Gives the exit status. It throws nothing on, since the context would take that for a user's stray error and keep it. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const isUsage = error instanceof UsageError;
  process.stderr.write(`${isUsage ? error.message : inspect(error)}\n`);
  return isUsage ? 2 : 1;
}

/** Gives what went wrong with standard output, if anything. A reader that goes away, as `head` does, is no fault. */
function watchOutput(): () => Error | undefined {
  let failure: Error | undefined;
  process.stdout.on('error', (error: NodeJS.ErrnoException) => error.code === 'EPIPE' || (failure ??= error));
  process.stderr.on('error', () => undefined);
  return () => failure;
}

async function flushed(stream: NodeJS.WriteStream): Promise<void> {
  await new Promise((resolve) => stream.write('', () => setImmediate(resolve)));
}

async function main(argv: string[]): Promise<never> {
  const outputFailure = watchOutput();
  try {
    const [command, ...rest] = argv;
    const asksForHelp = rest.length === 0 || rest[0] === '--help' || rest[0] === '-h';
    if ((command === 'cc' || command === 'ar') && !asksForHelp) await TOOLS[command](rest);
    else await (await createProgram(argv)).parseAsync(argv, { from: 'user' });
  } catch (error) {
    process.exitCode = report(error);
  }
  await flushed(process.stdout);
  const failure = outputFailure();
  if (failure)
    process.exitCode = report(new UsageError(`cannot write to standard output: ${failure.message}`));
  await flushed(process.stderr);
  // A user's program may have left a host timer running.
  process.exit();
}

tuneHeap();
await main(process.argv.slice(2));
