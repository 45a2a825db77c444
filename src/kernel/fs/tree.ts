import { groupBy } from '../../common/maps.js';
import { Mode, renameTag, ROOT_INODE, type EntryFields } from './format.js';
import { EntryNode, Inode } from './inode.js';
import type { Found, Scan } from './scan.js';
import type { Block, Place } from './space.js';

type FoundEntry = Found<EntryFields>;

/** Builds the folders and files that a scan's nodes stand for. Whatever the root does not lead to stays garbage. */
export class Tree {
  readonly root = new Inode(ROOT_INODE, { mode: Mode.directory | 0o755, owner: 0, modified: 0 });
  /** Entries that have lost but are not yet marked obsolete, in an order in which it is safe to mark them. */
  readonly stale: Place[] = [];
  /** Names that cannot be part of a path, such as `..`, and were left out. */
  readonly badNames: string[] = [];
  /** Whether a power cut left a rename with both names. */
  unfinishedRename = false;
  private readonly inodes = new Map<number, Inode>();

  constructor(
    private readonly scan: Scan,
    private readonly head: Block | undefined,
  ) {
    const named = groupBy(this.winners(), ({ fields }) => fields.inode).values();
    const byFolder = groupBy(
      [...named].flatMap((names) => this.finishRenames(names)),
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
    }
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
  private finishRenames(names: FoundEntry[]): FoundEntry[] {
    if (names.length === 1) return names;
    const newest = this.oldestFirst(names).at(-1) as FoundEntry;
    const mode = this.scan.inodes.get(newest.fields.inode)?.[0]?.fields.mode ?? 0;
    const replacedAt = new Map(names.map(({ fields }) => [fields.supersedes, fields.version]));
    return names.filter((entry) => {
      const isReplaced = (replacedAt.get(renameTag(entry.fields)) ?? 0) > entry.fields.version;
      if (entry === newest || (!isReplaced && (mode & Mode.mask) !== Mode.directory)) return true;
      this.stale.push(entry);
      this.unfinishedRename = true;
      return false;
    });
  }

  private link(folder: Inode, entry: FoundEntry): Inode | undefined {
    const { name, inode: number } = entry.fields;
    if (/^\.{0,2}$|[/\0]/.test(name)) return void this.badNames.push(name);
    const known = this.inodes.get(number);
    const inode = known ?? this.create(number);
    if (!inode || known?.entries) return void this.stale.push(entry);
    new EntryNode(entry, entry.fields, folder, inode).link();
    return inode;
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
