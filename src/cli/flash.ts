import { Command } from 'commander';
import { parseSize } from '../common/units.js';
import { parsedBy } from './options.js';

const EXAMPLES = `
Examples:
  qplus flash pack rootfs hub.jffs2        an image for a board's "flash.image"
  qplus flash ls hub.jffs2
  qplus flash unpack hub.jffs2 extracted`;

export function flashCommand(): Command {
  const flash = new Command('flash')
    .description('list, make and extract JFFS2 images')
    .addHelpText('after', EXAMPLES);
  flash
    .command('ls')
    .description("list an image's files with their sizes")
    .argument('<image>')
    .option('--json', 'print each as a line of JSON')
    .action(runList);
  flash
    .command('pack')
    .description('make an image of a folder')
    .argument('<folder>')
    .argument('<image>')
    .option('--size <size>', 'fill a partition of this size, such as 15MiB', parsedBy(parseSize))
    .option('--erase-size <size>', "the chip's erase blocks (default: 128KiB)", parsedBy(parseSize))
    .action(runPack);
  flash
    .command('unpack')
    .description('extract an image into a new or empty folder')
    .argument('<image>')
    .argument('<folder>')
    .action(runUnpack);
  return flash;
}

async function runList(file: string, { json }: { json?: true }): Promise<void> {
  const { list } = await import('../testbed/flash/listing.js');
  const { volume, notes } = (await import('../testbed/flash/read-image.js')).readImage(file);
  process.stdout.write(asLines(list(volume, json ?? false, notes)));
  tell(notes);
}

async function runPack(
  folder: string,
  image: string,
  { size, eraseSize }: { size?: number; eraseSize?: number },
): Promise<void> {
  const { pack } = await import('../testbed/flash/pack.js');
  tell(pack(folder, image, size, eraseSize));
}

async function runUnpack(file: string, folder: string): Promise<void> {
  const { unpack } = await import('../testbed/flash/unpack.js');
  const { volume, notes } = (await import('../testbed/flash/read-image.js')).readImage(file);
  tell([...notes, ...unpack(volume, folder)]);
}

function tell(notes: string[]): void {
  process.stderr.write(asLines(notes.map((note) => `note: ${note}`)));
}

function asLines(lines: string[]): string {
  return lines.map((line) => `${line}\n`).join('');
}
