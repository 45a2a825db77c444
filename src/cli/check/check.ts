import { Command } from 'commander';
import { printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import type { Topology } from '../../topology/model.js';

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
      const { Guard } = await import('../guard/guard.js');
      const { topologyJson, topologyText } = await import('./output.js');
      const guard = new Guard();
      const topology = await guard.load(file);
      const crash = guard.takeCrash();
      if (crash) throw new UsageError(crash.message);
      await checkImages(topology);
      process.stdout.write(json ? topologyJson(topology) : topologyText(topology));
    });
}

/** Only loading an image tells whether it fits, since one that is larger than its partition may be mostly padding. */
async function checkImages({ boards }: Topology): Promise<void> {
  const specs = new Map(boards.filter(({ flash }) => flash.image).map(({ flash, name }) => [flash, name]));
  if (specs.size === 0) return;
  const { firstContent } = await import('../../testbed/flash/first-content.js');
  for (const [spec, board] of specs) {
    try {
      firstContent(spec, (note) => process.stderr.write(`${printable(note)}\n`));
    } catch (error) {
      throw error instanceof UsageError ? new UsageError(`board ${board}: ${error.message}`) : error;
    }
  }
}
