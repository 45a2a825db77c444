import { assert } from '../../common/assert.js';
import type { FileType } from '../io/driver.js';
import { Extents } from './extents.js';
import { Mode, type Attributes, type EntryFields, type InodeFields } from './format.js';
import { FlashNode, type Place } from './space.js';

const TYPES: Readonly<Record<number, FileType>> = {
  [Mode.file]: 'file',
  [Mode.directory]: 'directory',
  [Mode.symlink]: 'symlink',
  0o020000: 'character',
  0o060000: 'block',
  0o010000: 'fifo',
};

export class InodeNode extends FlashNode {
  readonly start: number;
  readonly size: number;
  readonly compression: number;

  constructor(
    place: Place,
    readonly inode: Inode,
    fields: InodeFields,
  ) {
    super(place);
    this.start = fields.start;
    this.size = fields.size;
    this.compression = fields.compression;
  }
}

export class EntryNode extends FlashNode {
  constructor(
    place: Place,
    readonly fields: EntryFields,
    readonly folder: Inode,
    readonly inode: Inode,
  ) {
    super(place);
  }

  link(): void {
    this.hold();
    this.inode.hold();
    this.inode.names.push(this);
    this.folder.entries?.set(this.fields.name, this);
    this.folder.touch(this.fields.time, this.fields.version);
  }

  unlink(): void {
    this.release();
    this.inode.release();
    this.inode.names.splice(this.inode.names.indexOf(this), 1);
    this.folder.entries?.delete(this.fields.name);
  }
}

/** A file, a folder or a link, as it is known in RAM. Its data stays on flash. */
export class Inode {
  readonly type: FileType;
  size = 0;
  readonly extents = new Extents<InodeNode>();
  /** A folder's, by name with one character a byte. */
  readonly entries: Map<string, EntryNode> | undefined;
  /** More than one only for the hard links of an image. */
  readonly names: EntryNode[] = [];
  /** The node with the highest version. It is needed for the size and the attributes, even if its data is not. */
  latest: InodeNode | undefined = undefined;
  private holders = 0;
  /** That of the node or the entry which its times come from. */
  private version = 0;

  constructor(
    readonly number: number,
    public attributes: Attributes,
  ) {
    this.type = TYPES[attributes.mode & Mode.mask] ?? 'socket';
    this.entries = this.type === 'directory' ? new Map() : undefined;
  }

  /** Meaningful for a folder, which has just one name. */
  get parent(): Inode | undefined {
    return this.names[0]?.folder;
  }

  /** Takes in a node that is newer than all before it. If the size fell, `extents` must then be truncated. */
  apply(place: Place, fields: InodeFields): void {
    const node = new InodeNode(place, this, fields);
    if (this.type === 'file') this.extents.cover(fields.start, fields.start + fields.size, node);
    node.hold();
    this.latest?.release();
    this.latest = node;
    this.size = this.entries ? 0 : fields.fileSize;
    const { mode, owner, accessed, modified, changed, version } = fields;
    this.attributes = { mode, owner, accessed, modified, changed };
    this.version = version;
  }

  /** A folder's names have changed. As on Linux, it takes the time of its newest entry, unless its own node is newer. */
  touch(time: number, version = this.version): void {
    if (version < this.version) return;
    this.attributes = { ...this.attributes, modified: time, changed: time };
    this.version = version;
  }

  /** Each name holds it, and so does each open file and each update under way. */
  hold(): void {
    this.holders++;
  }

  /** With the last holder, all its nodes become garbage. */
  release(): void {
    assert(this.holders > 0, 'an inode is released no more often than it was held');
    if (--this.holders > 0) return;
    this.extents.truncate(0);
    this.latest?.release();
    this.latest = undefined;
  }

  /** Whether `other` is this folder or lies below it. */
  contains(other: Inode): boolean {
    let folder: Inode | undefined = other;
    while (folder && folder !== this) folder = folder.parent;
    return folder !== undefined;
  }
}

export interface Item {
  /** From the root, starting with a slash, with one character a byte. */
  readonly path: string;
  readonly inode: Inode;
}

/** Everything below `root` in order of name, each folder before what it holds. */
export function* walk(root: Inode): Generator<Item> {
  const pending: Item[] = [{ path: '', inode: root }];
  for (let item = pending.pop(); item; item = pending.pop()) {
    if (item.inode !== root) yield item;
    const entries = [...(item.inode.entries ?? [])].sort(([a], [b]) => (a < b ? 1 : -1));
    for (const [name, { inode }] of entries) pending.push({ path: `${item.path}/${name}`, inode });
  }
}
