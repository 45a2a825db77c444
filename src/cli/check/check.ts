import { Command } from 'commander';
import { printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';

export function checkCommand(): Command {
  return new Command('check')
    .summary('validate a topology and print what it resolves to')
    .description(
      'Validates a topology, loads its programs and flash images, and prints the resolved boards and links. Nothing boots.',
    )
    .argument('<file>', 'a YAML topology')
    .option('--json', 'print one line of JSON, with times in ms, sizes in bytes and rates in bits a second')
    .addHelpText(
      'after',
      '\nExamples:\n  qplus check topology.yaml\n  qplus check topology.yaml --json | jq .boards',
    )
    .action(async (file: string, { json }: { json?: boolean }) => {
      const { CommandContext } = await import('../watchdog/context.js');
      const { topologyJson, topologyText } = await import('./output.js');
      const context = new CommandContext();
      const topology = await context.load(file);
      const crash = context.takeCrash();
      if (crash) throw new UsageError(crash.message);
      const tell = (note: string): boolean => process.stderr.write(`${printable(note)}\n`);
      topology.notices.forEach(tell);
      if (topology.boards.some(({ flash }) => flash.image)) {
        const { checkImages } = await import('../../testbed/flash/provision.js');
        checkImages(topology.boards, tell);
      }
      process.stdout.write(json ? topologyJson(topology) : topologyText(topology));
    });
}
