import { ErrnoError } from '../errno.js';
import { NAME_MAX, toStoredName } from './format.js';
import type { EntryNode, Inode } from './inode.js';
import type { Volume } from './volume.js';

const MAX_LINKS = 40;

/** The last part of a path, and the folder that the rest leads to. */
export class Leaf {
  constructor(
    readonly folder: Inode,
    /** Empty for the root. */
    readonly name: string,
    readonly trailingSlash: boolean,
  ) {}

  /** False for the root, `.` and `..`, which no entry stands for. */
  get isName(): boolean {
    return this.name !== '' && this.name !== '.' && this.name !== '..';
  }

  get entry(): EntryNode | undefined {
    if (this.name.length > NAME_MAX) throw new ErrnoError('ENAMETOOLONG');
    return this.folder.entries?.get(this.name);
  }

  get inode(): Inode | undefined {
    if (this.isName) return this.entry?.inode;
    return this.name === '..' ? this.folder.parent : this.folder;
  }
}

/** Follows paths through a volume as Linux does. Symbolic links are followed as long as they stay on the volume. */
export class Lookup {
  private linksLeft = MAX_LINKS;

  constructor(
    private readonly volume: Volume,
    private readonly mountPoint: string,
  ) {}

  /** Does not look the last part up. */
  leaf(path: string): Leaf {
    return this.walk(this.volume.root, toStoredName(path));
  }

  /** What the path stands for. */
  inode(path: string): Inode {
    return this.existing(this.leaf(path));
  }

  /** The leaf itself or, if it is a symbolic link, the one that it ends at. */
  follow(leaf: Leaf): Leaf {
    const { inode } = leaf;
    if (inode?.type !== 'symlink') return leaf;
    if (this.linksLeft-- === 0) throw new ErrnoError('ELOOP');
    const target = this.volume.targetOf(inode).toString('latin1');
    const path = leaf.trailingSlash ? `${target}/` : target;
    if (target !== '' && !target.startsWith('/')) return this.follow(this.walk(leaf.folder, path));
    const prefix = toStoredName(this.mountPoint);
    if (target === '' || !`${target}/`.startsWith(`${prefix}/`)) throw new ErrnoError('ENOENT');
    return this.follow(this.walk(this.volume.root, path.slice(prefix.length)));
  }

  private existing(leaf: Leaf): Inode {
    const { inode, trailingSlash } = this.follow(leaf);
    if (!inode) throw new ErrnoError('ENOENT');
    if (trailingSlash && !inode.entries) throw new ErrnoError('ENOTDIR');
    return inode;
  }

  private walk(from: Inode, path: string): Leaf {
    const names = path.split('/').filter((name) => name !== '');
    const last = names.pop() ?? '';
    let folder = from;
    for (const name of names) folder = this.existing(new Leaf(folder, name, true));
    return new Leaf(folder, last, path.endsWith('/'));
  }
}
