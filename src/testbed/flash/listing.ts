import { plural, printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { isErrno } from '../../kernel/errno.js';
import type { Inode } from '../../kernel/fs/inode.js';
import { fromStoredName } from '../../kernel/fs/lookup.js';
import type { Volume } from '../../kernel/fs/volume.js';
import { loadImage } from './image.js';

export interface Item {
  /** From the root, starting with a slash, with one character a byte. */
  readonly path: string;
  readonly inode: Inode;
}

/** Everything on a volume in order of name, each folder before what it holds. */
export function* walk(volume: Volume): Generator<Item> {
  const pending: Item[] = [{ path: '', inode: volume.root }];
  for (let item = pending.pop(); item; item = pending.pop()) {
    if (item.inode !== volume.root) yield item;
    const entries = [...(item.inode.entries ?? [])].sort(([a], [b]) => (a < b ? 1 : -1));
    for (const [name, { inode }] of entries) pending.push({ path: `${item.path}/${name}`, inode });
  }
}

export const show = (path: string): string => printable(fromStoredName(path));

/** Gives an image's volume to `use`, and then what the user should know about it. */
export function withImage(file: string, use: (volume: Volume) => void): string[] {
  const { volume } = loadImage(file);
  try {
    use(volume);
  } catch (error) {
    throw isErrno(error) ? new UsageError(`cannot read the image ${file}: ${error.detail}`) : error;
  }
  const { damaged, badNames } = volume.findings;
  const notes = badNames.map((name) => `left out "${show(name)}", which is not a valid name`);
  return damaged > 0 ? [`skipped ${plural(damaged, 'torn or damaged node')}`, ...notes] : notes;
}

/** One line for each item: its size or kind, then its path. */
export function list(volume: Volume, json: boolean): string[] {
  return Array.from(walk(volume), ({ path, inode }) => {
    const { type, size } = inode;
    const target = type === 'symlink' ? volume.targetOf(inode).toString() : undefined;
    if (json) return JSON.stringify({ path: fromStoredName(path), type, size, target });
    const link = target === undefined ? '' : ` -> ${printable(target)}`;
    return `${String(type === 'file' ? size : type).padStart(10)}  ${show(path)}${link}`;
  });
}
