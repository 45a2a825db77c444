import { isIPv4 } from 'node:net';
import type { Component } from '../../board/spec.js';
import { entryOf } from '../../common/maps.js';
import { didYouMean } from '../../common/suggest.js';
import { quote } from '../../common/units.js';
import type { BoardPort, LinkRule, MediumSpec, PortName } from '../../net/specs.js';
import type { Entry } from '../entry.js';
import { LIMITS, Quota } from '../limits.js';
import { readPair, readScalar } from '../schema/fields.js';
import { name as nameSchema, serialPort } from '../schema/values.js';

const FAMILY_SAMPLE = 20;
const PORT = /^(.*?) ?\/ ?(?:\/?dev\/)?(.*)$/s;

/** What steps and rules may name. */
export interface Scope {
  readonly names: Names;
  readonly media: ReadonlyMap<PortName, MediumSpec>;
  readonly behindNat: ReadonlySet<string>;
  readonly portQuota: Quota;
}

/** The boards that one key of `boards` makes. */
export interface Family {
  name: string;
  members: string[];
  components: readonly Component[];
  /** Whether users' code runs on it, which may add kinds of descriptor. */
  runsUserCode: boolean;
}

/** Names become file names under `--state`, and must not look like patterns, ports or addresses. */
export function checkName(entry: Entry, what: 'board' | 'remote'): string {
  const name = entry.key.normalize('NFC');
  const refuse = (why: string): void => entry.reportKey(`${quote(name)} cannot name a ${what}: ${why}`);
  if (name === 'host' || name === 'localhost') refuse('that name is reserved');
  else if (isIPv4(name)) refuse('it is an address');
  else if (name.length > LIMITS.nameLength) refuse(`the limit is ${LIMITS.nameLength} characters`);
  else if (!/^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]*$/u.test(name)) {
    refuse('use letters, digits and "_", and after the first also "-" and "."');
  }
  return name;
}

/** Whether the name is these parts in order, with anything between them. Never backtracks. */
function fits(name: string, parts: readonly string[]): boolean {
  const [first = '', last = ''] = [parts[0], parts.at(-1)];
  if (!name.startsWith(first) || !name.endsWith(last)) return false;
  let from = first.length;
  for (const part of parts.slice(1, -1)) {
    const found = name.indexOf(part, from);
    if (found < 0) return false;
    from = found + part.length;
  }
  return from <= name.length - last.length;
}

/** Whether it is written as serial ports are, which no board's name can be. */
export function namesPorts(entry: Entry): boolean {
  return PORT.test(entry.text) || entry.items().some(namesPorts);
}

/** Every name in a topology. Its readers report a name that is unknown, and give nothing for it. */
export class Names {
  /** Shared by every use of one name, pattern or list. */
  private readonly matches = new Map<string, ReadonlySet<string>>();
  private readonly lists = new Map<ReadonlySet<string>, string[]>();
  private readonly quota = new Quota('names matched by different patterns and lists');
  private readonly portQuota = new Quota('serial ports named in lists');

  private constructor(
    private readonly families: ReadonlyMap<string, Family>,
    private readonly boards: ReadonlyMap<string, Family>,
    private readonly remotes: ReadonlyMap<string, unknown>,
  ) {}

  static of(families: readonly Family[], remotes: ReadonlyMap<string, unknown>): Names {
    const boards = families.flatMap((family) => family.members.map((name) => [name, family] as const));
    return new Names(new Map(families.map((family) => [family.name, family])), new Map(boards), remotes);
  }

  /** The same names, with nothing remembered and nothing counted against a limit. */
  afresh(): Names {
    return new Names(this.families, this.boards, this.remotes);
  }

  familyOf(board: string): Family | undefined {
    return this.boards.get(board);
  }

  /** A name, a pattern, or a list of those. */
  readBoards(entry: Entry | undefined): ReadonlySet<string> {
    return this.read(entry, false);
  }

  /** As `readBoards`, but `host` and remotes may be named too. */
  readPeers(entry: Entry | undefined): ReadonlySet<string> {
    return this.read(entry, true);
  }

  /** The two sides of a network rule, or of a fault on a link. */
  readSides(entry: Entry): LinkRule['between'] | undefined {
    const pair = readPair(entry, '[hub, box-*]');
    if (!pair) return undefined;
    const sides = [this.readPeers(pair[0]), this.readPeers(pair[1])] as const;
    const [[left], [right]] = sides;
    if (left === undefined || right === undefined) return undefined;
    if (sides[0].size > 1 || sides[1].size > 1) return sides;
    if (left === right) return entry.report(`both sides are ${quote(left)}; a link joins two`);
    return this.familyOf(left) || this.familyOf(right) ? sides : entry.report('one side must be a board');
  }

  /** As `readBoards`, in a list. */
  listBoards(entry: Entry | undefined): string[] {
    return this.listOf(this.readBoards(entry));
  }

  /** One list for each set that the readers gave. */
  listOf(names: ReadonlySet<string>): string[] {
    return entryOf(this.lists, names, () => [...names]);
  }

  /** One board, remote, `host` or address, as a program's option. */
  checkPeer(entry: Entry): void {
    const name = nameSchema.safeParse(entry.literal()).data;
    if (name === undefined) return;
    if (this.boards.has(name) || this.isOutside(name) || name === 'localhost' || isIPv4(name)) return;
    this.reportUnknown(entry, name, true);
  }

  /** `hub/tty1`. */
  readPort(entry: Entry): BoardPort | undefined {
    return this.readPortOf(entry, (board) => {
      if (this.boards.has(board)) return [board];
      this.reportUnknown(entry, board, false);
      return [];
    })[0];
  }

  /** As `readPort`, but the board may be a pattern, as in `meter-*` with its port. Or a list of those. */
  readPorts(entry: Entry): BoardPort[] {
    if (entry.shape !== 'list' && entry.shape !== 'empty')
      return this.readPortOf(entry, (name) => this.listOf(this.find(entry, name, false)));
    if (entry.items().length === 0) entry.reportValue('the list names no port');
    return entry.items().flatMap((item) => {
      const ports = this.readPorts(item);
      return this.portQuota.take(item, ports.length) ? ports : [];
    });
  }

  need(entry: Entry, boards: Iterable<string>, component: Component): void {
    const board = [...boards].find((name) => this.boards.get(name)?.components.includes(component) === false);
    if (board)
      entry.report(`"${entry.key}" needs the ${component} component, which ${quote(board)} leaves out`);
  }

  private readPortOf(entry: Entry, boardsOf: (name: string) => string[]): BoardPort[] {
    const written = readScalar(entry, nameSchema);
    if (written === undefined) return [];
    const [, name = written, rest] = PORT.exec(written) ?? [];
    const port = serialPort.safeParse(rest).data;
    const boards = boardsOf(name);
    if (port) this.need(entry, boards, 'serial');
    else entry.report(`${quote(written)} is not a serial port: write ${name}/tty0 or ${name}/tty1`);
    return port ? boards.map((board) => ({ board, port })) : [];
  }

  private isOutside(name: string): boolean {
    return name === 'host' || this.remotes.has(name);
  }

  private read(entry: Entry | undefined, outside: boolean): ReadonlySet<string> {
    if (entry?.shape !== 'list') return entry ? this.readOne(entry, outside) : new Set();
    const items = entry.items();
    if (items.length === 0) entry.reportValue('the list names no board');
    const parts = items.map((item) => this.readOne(item, outside));
    const key = `${outside} ${JSON.stringify(items.map((item) => nameSchema.safeParse(item.literal()).data))}`;
    return this.remember(entry, key, () => parts.flatMap((part) => this.listOf(part)));
  }

  private remember(entry: Entry, key: string, find: () => string[]): ReadonlySet<string> {
    const known = this.matches.get(key);
    if (known || this.quota.isSpent) return known ?? new Set();
    const found = new Set(find());
    this.quota.take(entry, found.size);
    this.matches.set(key, found);
    return found;
  }

  private readOne(entry: Entry, outside: boolean): ReadonlySet<string> {
    const name = readScalar(entry, nameSchema);
    return name === undefined ? new Set() : this.find(entry, name, outside);
  }

  private find(entry: Entry, name: string, outside: boolean): ReadonlySet<string> {
    if (outside && this.isOutside(name)) return new Set([name]);
    const found = this.remember(entry, name, () => this.match(name));
    if (found.size > 0 || this.quota.isSpent) return found;
    if (name.includes('*'))
      entry.report(`the pattern ${quote(name)} matches no board`, () => this.patternHint(name));
    else this.reportUnknown(entry, name, outside);
    return found;
  }

  private match(name: string): string[] {
    if (this.boards.has(name)) return [name];
    if (!name.includes('*')) return this.families.get(name)?.members ?? [];
    const parts = name.split(/\*+/);
    return [...this.boards.keys()].filter((board) => fits(board, parts));
  }

  private patternHint(pattern: string): string {
    const patternOf = ({ name, members }: Family): string => (members[0] === name ? name : `${name}-*`);
    return didYouMean(pattern, Array.from(this.families.values(), patternOf));
  }

  /** Of a large family only the first few and the one with the same number, since comparing names is slow. */
  private *boardsLike(typed: string): Generator<string> {
    const number = Number(/\d+$/.exec(typed)?.[0] ?? 1);
    for (const { members } of this.families.values()) {
      yield* members.slice(0, FAMILY_SAMPLE);
      if (number > FAMILY_SAMPLE) yield* members.slice(Math.min(number, members.length) - 1, number);
    }
  }

  private reportUnknown(entry: Entry, name: string, outside: boolean): void {
    const first = this.families.get(name)?.members[0];
    if (first !== undefined)
      entry.report(`${quote(name)} has a count; name one of its boards, such as ${quote(first)}`);
    // With no boards at all, that is the problem to fix.
    else if (this.boards.size === 0) return;
    else if (this.isOutside(name)) entry.report(`${quote(name)} is not a board`);
    else {
      const others = outside ? [...this.remotes.keys(), 'host'] : [];
      entry.report(`unknown board ${quote(name)}`, () =>
        didYouMean(name, new Set([...this.boardsLike(name), ...others])),
      );
    }
  }
}
