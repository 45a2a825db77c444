// Opening a path on a mount, with Linux's errors in Linux's order.

import { O_ACCMODE, O_CREAT, O_DIRECTORY, O_EXCL, O_RDONLY, O_TRUNC } from '../constants.js';
import type { Op } from '../core/op.js';
import { ErrnoError } from '../errno.js';
import type { Inode } from './inode.js';
import { Leaf } from './lookup.js';
import type { Mount } from './mount.js';
import { NEW_FILE } from './names.js';
import type { Writer } from './writer.js';

/** Blocks only if the file has to be made or emptied. */
export function* openInode(mount: Mount, path: string, flags: number): Op<Inode> {
  const found = find(mount, path, flags);
  if (!(found instanceof Leaf) && !(flags & O_TRUNC && found.size > 0)) return found;
  return yield* mount.update((writer) => makeOrEmpty(writer, find(mount, path, flags), flags));
}

/** Another task may have had its turn first, so `found` comes from a second look. */
function* makeOrEmpty(writer: Writer, found: Inode | Leaf, flags: number): Op<Inode> {
  if (found instanceof Leaf) return yield* writer.create(found.folder, found.name, NEW_FILE);
  if (flags & O_TRUNC) yield* writer.truncate(found, 0);
  return found;
}

/** The inode to open, or the place to create it. */
function find(mount: Mount, path: string, flags: number): Inode | Leaf {
  const found = flags & O_CREAT ? findOrPlace(mount, path, flags) : mount.lookup.inode(path);
  if (found instanceof Leaf) return found;
  const writes = (flags & O_ACCMODE) !== O_RDONLY || (flags & O_TRUNC) !== 0;
  if (found.entries && (writes || flags & O_CREAT)) throw new ErrnoError('EISDIR');
  if (!found.entries && flags & O_DIRECTORY) throw new ErrnoError('ENOTDIR');
  if (!found.entries && found.type !== 'file') throw new ErrnoError('ENXIO');
  if (writes) mount.writable();
  return found;
}

function findOrPlace({ lookup }: Mount, path: string, flags: number): Inode | Leaf {
  if (flags & O_DIRECTORY) throw new ErrnoError('EINVAL', 'O_CREAT with O_DIRECTORY');
  const written = lookup.leaf(path);
  if (written.isName && written.trailingSlash) throw new ErrnoError('EISDIR');
  if (flags & O_EXCL && written.inode) throw new ErrnoError('EEXIST');
  const leaf = lookup.follow(written);
  if (leaf.isName && leaf.trailingSlash) throw new ErrnoError('EISDIR');
  return leaf.inode ?? leaf;
}
