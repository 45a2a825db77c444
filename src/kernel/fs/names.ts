// The calls that change names, with Linux's errors in Linux's order. Each runs as one update of its volume.

import type { Op } from '../core/op.js';
import { ErrnoError } from '../errno.js';
import { Mode } from './format.js';
import type { EntryNode, Inode } from './inode.js';
import type { Leaf } from './lookup.js';
import type { Writer } from './writer.js';

export const NEW_FILE = Mode.file | 0o644;
export const NEW_FOLDER = Mode.directory | 0o755;

export function* mkdir(writer: Writer, leaf: Leaf, permissions?: number): Op<void> {
  if (leaf.inode) throw new ErrnoError('EEXIST');
  yield* writer.create(
    leaf.folder,
    leaf.name,
    permissions === undefined ? NEW_FOLDER : Mode.directory | permissions,
  );
}

export function* remove(writer: Writer, leaf: Leaf): Op<void> {
  if (!leaf.isName) throw new ErrnoError('EISDIR');
  const entry = existingEntry(leaf);
  if (entry.inode.entries) throw new ErrnoError('EISDIR');
  if (leaf.trailingSlash) throw new ErrnoError('ENOTDIR');
  yield* writer.unlink(entry);
}

export function* rmdir(writer: Writer, leaf: Leaf): Op<void> {
  if (!leaf.isName)
    throw new ErrnoError(leaf.name === '' ? 'EBUSY' : leaf.name === '.' ? 'EINVAL' : 'ENOTEMPTY');
  const entry = existingEntry(leaf);
  requireEmptyFolder(entry.inode);
  yield* writer.unlink(entry);
}

export function* rename(writer: Writer, from: Leaf, to: Leaf): Op<void> {
  if (!from.isName || !to.isName) throw new ErrnoError('EBUSY');
  const source = existingEntry(from);
  const { inode } = source;
  const target = to.inode;
  if (!inode.entries && (from.trailingSlash || to.trailingSlash)) throw new ErrnoError('ENOTDIR');
  if (inode.contains(to.folder)) throw new ErrnoError('EINVAL');
  if (target?.contains(from.folder)) throw new ErrnoError('ENOTEMPTY');
  if (target === inode) return;
  if (target && inode.entries) requireEmptyFolder(target);
  else if (target?.entries) throw new ErrnoError('EISDIR');
  yield* writer.rename(source, to.folder, to.name);
}

function existingEntry({ entry }: Leaf): EntryNode {
  if (!entry) throw new ErrnoError('ENOENT');
  return entry;
}

function requireEmptyFolder({ entries }: Inode): void {
  if (!entries) throw new ErrnoError('ENOTDIR');
  if (entries.size > 0) throw new ErrnoError('ENOTEMPTY');
}
