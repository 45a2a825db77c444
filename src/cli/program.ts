import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { arCommand, ccCommand } from './cc/cc.js';
import { checkCommand } from './check/check.js';
import { debugCommand } from './debug/debug.js';
import { explainCommand } from './explain.js';
import { flashCommand } from './flash.js';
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
  const others = [
    testCommand,
    debugCommand,
    checkCommand,
    explainCommand,
    flashCommand,
    initCommand,
    ccCommand,
    arCommand,
  ];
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

export async function runProgram(argv: string[]): Promise<void> {
  try {
    await (await createProgram(argv)).parseAsync(argv, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  }
}
