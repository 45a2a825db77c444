import { FIONREAD, O_ACCMODE, O_APPEND, O_CREAT, O_DIRECTORY, O_EXCL, O_RDONLY } from '../constants.js';
import { O_TRUNC } from '../constants.js';
import { complete, type Op, type Step } from '../core/op.js';
import type { FlashBlockDriver } from '../drivers/flash/block-driver.js';
import { seek, transferAt, type Cursor } from '../drivers/flash/cursor.js';
import { ErrnoError } from '../errno.js';
import { Driver, type FileAttributes, type FullStat, type OpenFile } from '../io/driver.js';
import { FIOMKDIR, FIOPREAD, FIOPWRITE, FIOREADDIR, FIORENAME, FIORMDIR, FIOSEEK } from '../io/requests.js';
import { FIOSETATTRIBUTES, FIOSTAT, FIOSYNC, FIOTRUNCATE, O_PATH, unsupported } from '../io/requests.js';
import type { SelectList } from '../io/select/list.js';
import { fromStoredName, MAX_UINT32, Mode } from './format.js';
import type { Inode } from './inode.js';
import { Leaf } from './lookup.js';
import type { Mount } from './mount.js';
import { mkdir, NEW_FILE, remove, rename, rmdir } from './names.js';
import type { Writer } from './writer.js';

interface OpenInode extends Cursor {
  readonly mount: Mount;
  readonly inode: Inode;
}

/** What `O_PATH` opens. */
interface OpenPath {
  readonly mount: Mount;
  readonly path: string;
}

type Handle = OpenInode | OpenPath;

/**
 * Rule Q9: the file system is a driver in the switch table, and its devices are the mount points. Nothing is cached on
 * the way to flash, so a call that has returned survives a power cut. As in Linux, files ignore `O_NONBLOCK`.
 */
export class Jffs2Driver extends Driver<Mount, Handle> {
  readonly name = 'jffs2';
  readonly kind = 'flash';
  override selects: SelectList<FlashBlockDriver> | undefined = undefined;

  constructor(private readonly flash: FlashBlockDriver) {
    super();
  }

  override create(mount: Mount, path: string, flags: number, permissions?: number): Op<Handle> {
    return this.open(mount, path, flags, permissions === undefined ? NEW_FILE : Mode.file | permissions);
  }

  *open(mount: Mount, path: string, flags: number, mode = NEW_FILE): Op<Handle> {
    if (flags & O_PATH) return { mount, path };
    const inode = yield* openInode(mount, path, flags, mode);
    mount.hold(inode);
    return { mount, inode, position: 0 };
  }

  /** Never blocks. An update under way holds the inode for itself. */
  close({ handle }: OpenFile<Handle>): void {
    if ('inode' in handle) handle.mount.release(handle.inode);
  }

  override delete(mount: Mount, path: string): Op<void> {
    return mount.update((writer) => remove(writer, mount.lookup.leaf(path)));
  }

  read({ handle }: OpenFile<OpenInode>, max: number, cursor: Cursor = handle): Step<Buffer> {
    const { mount, inode } = handle;
    if (inode.entries) throw new ErrnoError('EISDIR');
    return this.flash.whenIdle(() => {
      const data = mount.volume.read(inode, cursor.position, Math.min(max, mount.kernel.memory.total));
      cursor.position += data.length;
      return data;
    });
  }

  write({ handle, flags }: OpenFile<OpenInode>, data: Buffer, cursor: Cursor = handle): Step<number> {
    if (data.length === 0) return 0;
    return updateFile(handle, (writer) => writeAt(writer, handle.inode, data, cursor, flags));
  }

  ioctl(file: OpenFile<Handle>, request: number, argument: unknown): Step<unknown> {
    if ('path' in file.handle) return controlPath(file.handle, request, argument);
    return this.controlFile(file as OpenFile<OpenInode>, request, argument);
  }

  private controlFile(file: OpenFile<OpenInode>, request: number, argument: unknown): Step<unknown> {
    const { handle } = file;
    const { inode } = handle;
    switch (request) {
      case FIOPREAD:
      case FIOPWRITE:
        return transferAt(this, file, request, argument);
      case FIOSEEK:
        return seek(handle, argument, inode.size, Number.MAX_SAFE_INTEGER);
      case FIOTRUNCATE:
        if ((file.flags & O_ACCMODE) === O_RDONLY) throw new ErrnoError('EINVAL', 'not open for writing');
        return updateFile(handle, (writer) => writer.truncate(inode, argument as number));
      case FIOSYNC:
        // It only has to wait for other tasks' writes.
        return (file.flags & O_ACCMODE) === O_RDONLY
          ? undefined
          : updateFile(handle, () => complete(undefined));
      case FIOSTAT:
        return statOf(handle.mount, inode);
      case FIOSETATTRIBUTES:
        return updateFile(handle, (writer) => setAttributes(writer, inode, argument as FileAttributes));
      case FIONREAD:
        if (inode.entries) throw unsupported(request);
        return inode.size - handle.position;
      default:
        return (this.selects ??= this.flash.newSelectList()).ioctl(this.flash, request, argument);
    }
  }
}

function* updateFile<T>({ mount, inode }: OpenInode, update: (writer: Writer) => Op<T>): Op<T> {
  mount.hold(inode);
  try {
    return yield* mount.update(update);
  } finally {
    mount.release(inode);
  }
}

function* writeAt(writer: Writer, inode: Inode, data: Buffer, cursor: Cursor, flags: number): Op<number> {
  const position = flags & O_APPEND ? inode.size : cursor.position;
  const count = yield* writer.write(inode, position, data);
  cursor.position = position + count;
  return count;
}

function controlPath({ mount, path }: OpenPath, request: number, argument: unknown): Step<unknown> {
  switch (request) {
    case FIOSTAT:
      return statOf(mount, mount.lookup.inode(path));
    case FIOSETATTRIBUTES:
      return mount.update((writer) =>
        setAttributes(writer, mount.lookup.inode(path), argument as FileAttributes),
      );
    case FIOREADDIR:
      return namesIn(mount.lookup.inode(path));
    case FIOMKDIR:
      return mount.update((writer) => mkdir(writer, mount.lookup.leaf(path), argument as number | undefined));
    case FIORMDIR:
      return mount.update((writer) => rmdir(writer, mount.lookup.leaf(path)));
    case FIORENAME:
      return mount.update((writer) =>
        rename(writer, mount.lookup.leaf(path), mount.lookup.leaf(argument as string)),
      );
    default:
      throw unsupported(request);
  }
}

function statOf(mount: Mount, { type, size, number, attributes }: Inode): FullStat {
  const { mode, owner, accessed, modified, changed } = attributes;
  const dates = { accessed: accessed * 1000, modified: modified * 1000, changed: changed * 1000 };
  return {
    type,
    size,
    id: `${mount.name}:${number}`,
    permissions: mode & ~Mode.mask,
    user: owner & 0xffff,
    group: owner >>> 16,
    ...dates,
  };
}

function setAttributes(writer: Writer, inode: Inode, given: FileAttributes): Op<void> {
  const { mode, owner, accessed, modified } = inode.attributes;
  // A device's node from an image holds its number as data, which a new node would lose.
  if (inode.type !== 'file' && !inode.entries) throw new ErrnoError('EPERM');
  const { permissions = mode & ~Mode.mask, user = owner & 0xffff, group = owner >>> 16 } = given;
  const seconds = (date: number | undefined): number | undefined =>
    date && Math.min(Math.floor(date / 1000), MAX_UINT32);
  return writer.setAttributes(inode, {
    mode: (mode & Mode.mask) | permissions,
    owner: ((group << 16) | user) >>> 0,
    accessed: seconds(given.accessed) ?? accessed,
    modified: seconds(given.modified) ?? modified,
  });
}

/** Sorted, so that the order does not depend on where the entries lie on flash. */
function namesIn({ entries }: Inode): string[] {
  if (!entries) throw new ErrnoError('ENOTDIR');
  return [...entries.keys()].sort().map(fromStoredName);
}

/** Opens a path on a mount, with Linux's errors in Linux's order. Blocks only if the file has to be made or emptied. */
function* openInode(mount: Mount, path: string, flags: number, mode: number): Op<Inode> {
  const found = find(mount, path, flags);
  if (!(found instanceof Leaf) && !(flags & O_TRUNC && found.size > 0)) return found;
  return yield* mount.update((writer) => makeOrEmpty(writer, find(mount, path, flags), flags, mode));
}

/** Another task may have had its turn first, so `found` comes from a second look. */
function* makeOrEmpty(writer: Writer, found: Inode | Leaf, flags: number, mode: number): Op<Inode> {
  if (found instanceof Leaf) return yield* writer.create(found.folder, found.name, mode);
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
