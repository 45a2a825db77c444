import { defined } from '../../common/assert.js';
import { groupBy } from '../../common/maps.js';
import { Mode, ROOT_INODE, timesOf, type EntryFields } from './format.js';
import { EntryNode, Inode } from './inode.js';
import type { Found, Scan } from './scan.js';
import type { Block, Place } from './space.js';
import { oldNameOfUnfinishedRename } from './unfinished-rename.js';

type FoundEntry = Found<EntryFields>;

/** A name that is in force on flash, and not in the tree. */
export interface LeftOut {
  readonly name: string;
  readonly folder: number;
  readonly why: 'invalid' | 'no-inode' | 'no-folder' | 'renamed';
}

/** Builds the folders and files that a scan's nodes stand for. Whatever the root does not lead to stays garbage. */
export class Tree {
  readonly root = new Inode(ROOT_INODE, { mode: Mode.directory | 0o755, owner: 0, ...timesOf(0) });
  /** Entries that have lost but are not yet marked obsolete, in an order in which it is safe to mark them. */
  readonly stale: Place[] = [];
  readonly leftOut: LeftOut[] = [];
  private readonly inodes = new Map<number, Inode>();

  constructor(
    private readonly scan: Scan,
    private readonly head: Block | undefined,
  ) {
    const winners = this.winners();
    const oldName = oldNameOfUnfinishedRename(scan, winners);
    const named = groupBy(winners, ({ fields }) => fields.inode).values();
    const byFolder = groupBy(
      [...named].flatMap((names) => this.finishRenames(names, oldName)),
      ({ fields }) => fields.parent,
    );
    this.root.hold();
    this.load(this.root);
    const folders = [this.root];
    for (const folder of folders) {
      for (const entry of byFolder.get(folder.number) ?? []) {
        const inode = this.link(folder, entry);
        if (inode?.entries) folders.push(inode);
      }
      byFolder.delete(folder.number);
    }
    for (const orphan of [...byFolder.values()].flat()) this.leaveOut(orphan, 'no-folder');
  }

  /** The newest entry for each name, unless it says that the name is gone. */
  private winners(): FoundEntry[] {
    const newest = new Map<string, FoundEntry>();
    for (const entry of this.oldestFirst(this.scan.entries)) {
      const key = `${entry.fields.parent}/${entry.fields.name}`;
      const older = newest.get(key);
      if (older && older.fields.inode !== 0) this.stale.push(older);
      newest.set(key, entry);
    }
    return [...newest.values()].filter(({ fields }) => fields.inode !== 0);
  }

  /** Of one inode's names, those that no rename has replaced. A folder can keep only its newest. */
  private finishRenames(names: FoundEntry[], oldName: FoundEntry | undefined): FoundEntry[] {
    if (names.length === 1) return names;
    const newest = defined(this.oldestFirst(names).at(-1));
    const mode = this.scan.inodes.get(newest.fields.inode)?.[0]?.fields.mode ?? 0;
    return names.filter((entry) => {
      if (entry === newest || (entry !== oldName && (mode & Mode.mask) !== Mode.directory)) return true;
      this.stale.push(entry);
      this.leaveOut(entry, 'renamed');
      return false;
    });
  }

  private link(folder: Inode, entry: FoundEntry): Inode | undefined {
    const { name, inode: number } = entry.fields;
    if (/^\.{0,2}$|[/\0]/.test(name)) return void this.leaveOut(entry, 'invalid');
    const known = this.inodes.get(number);
    const inode = known ?? this.create(number);
    if (!inode || known?.entries) {
      this.stale.push(entry);
      return void this.leaveOut(entry, inode ? 'invalid' : 'no-inode');
    }
    new EntryNode(entry, entry.fields, folder, inode).link();
    return inode;
  }

  private leaveOut({ fields }: FoundEntry, why: LeftOut['why']): void {
    this.leftOut.push({ name: fields.name, folder: fields.parent, why });
  }

  private create(number: number): Inode | undefined {
    const latest = this.oldestFirst(this.scan.inodes.get(number) ?? []).at(-1);
    return latest && this.load(new Inode(number, latest.fields));
  }

  private load(inode: Inode): Inode {
    for (const node of this.oldestFirst(this.scan.inodes.get(inode.number) ?? []))
      inode.apply(node, node.fields);
    inode.extents.truncate(inode.size);
    this.inodes.set(inode.number, inode);
    return inode;
  }

  /** Sorts in place. A collection that was cut short leaves twins: the copy in the head wins, so its work is kept. */
  private oldestFirst<Node extends Found<{ version: number }>>(nodes: Node[]): Node[] {
    const inHead = ({ block }: Node): number => Number(block === this.head);
    return nodes.sort((a, b) => a.fields.version - b.fields.version || inHead(a) - inHead(b));
  }
}
