import { Command, Option } from 'commander';
import { parseDuration } from '../../common/units.js';
import { logLevelOption, parsedBy, sanitizeOption, seedOption } from '../options.js';
import type { DebugFlags } from './action.js';

const EXAMPLES = `
Examples:
  qplus debug home.yaml --seed 17          at the prompt, "run" goes to the failure, and "help" lists the commands
  qplus debug artifacts/home-seed-17.yaml
  qplus debug live.rec
  printf 'run\\nbt\\n' | qplus debug home.yaml --seed 17`;

export function debugCommand(): Command {
  return new Command('debug')
    .summary("step through a run's C, forwards and backwards")
    .description(
      "Repeats one run under a debugger with gdb's commands. All boards stop together, and the run can go backwards.",
    )
    .argument('[file]', 'a topology, an artifact, a recording or a C program')
    .argument('[arguments...]', "a C program's, after --")
    .addOption(seedOption())
    .option('--duration <time>', 'how long to run, such as 3s', parsedBy(parseDuration))
    .addOption(sanitizeOption())
    .option('--replay <file>', 'follow a recording of this topology')
    .option('--trace <file>', "write the run's events as JSON Lines")
    .addOption(
      new Option('--dap', 'speak the Debug Adapter Protocol on standard input and output, for an editor'),
    )
    .addOption(logLevelOption('warn'))
    .addHelpText('after', EXAMPLES)
    .action(async (file: string | undefined, argv: string[], flags: DebugFlags) => {
      const { debug } = await import('./action.js');
      await debug(file, { ...flags, argv });
    });
}
