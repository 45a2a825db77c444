import { printable } from '../../common/text.js';
import { isErrno } from '../../kernel/errno.js';
import { showPath } from '../../kernel/fs/findings.js';
import { fromStoredName } from '../../kernel/fs/format.js';
import { walk } from '../../kernel/fs/inode.js';
import type { Volume } from '../../kernel/fs/volume.js';

/** One line for each item: its size or kind, then its path. What cannot be read is added to `notes`. */
export function list(volume: Volume, json: boolean, notes: string[]): string[] {
  return Array.from(walk(volume.root), ({ path, inode }) => {
    const { type, size } = inode;
    const target =
      type === 'symlink' ? readOrNote(path, notes, () => volume.targetOf(inode))?.toString() : undefined;
    if (json) return JSON.stringify({ path: fromStoredName(path), type, size, target });
    const link = target === undefined ? '' : ` -> ${printable(target)}`;
    return `${String(type === 'file' ? size : type).padStart(10)}  ${showPath(path)}${link}`;
  });
}

/** One node that cannot be read does not keep the user from the rest. */
export function readOrNote(path: string, notes: string[], read: () => Buffer): Buffer | undefined {
  try {
    return read();
  } catch (error) {
    if (!isErrno(error)) throw error;
    return void notes.push(`${showPath(path)} is damaged: ${error.detail}`);
  }
}
