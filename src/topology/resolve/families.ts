import { COMPONENTS, type Component } from '../../board/spec.js';
import { entryOf } from '../../common/maps.js';
import { quote } from '../../common/units.js';
import type { Entry } from '../entry.js';
import { grouped, LIMITS } from '../limits.js';
import { addressAt, indexOfAddress } from '../schema/addresses.js';
import { readFields, readList, readMap, readScalar, type Fields } from '../schema/fields.js';
import { BOARD, component, remoteAddress } from '../schema/schema.js';
import { checkName, type Family } from './names.js';

/** A family with its keys as written, most of which can be read only once every name is known. */
export interface DeclaredFamily extends Family, Fields<typeof BOARD> {}

const AIO_TARGETS: readonly Component[] = ['serial', 'flash', 'socket', 'pipe'];

/** `shared` holds one array for each set of components. */
function readComponents(
  entry: Entry | undefined,
  shared: Map<string, readonly Component[]>,
): readonly Component[] {
  if (entry === undefined) return COMPONENTS;
  const items = readList(entry);
  const named = items.map((item) => readScalar(item, component));
  // After a mistake here, all are assumed, so that nothing else is blamed for it.
  if (named.includes(undefined) || (entry.shape !== 'list' && entry.shape !== 'empty')) return COMPONENTS;
  const [pty, aio] = [items[named.indexOf('pty')], items[named.indexOf('aio')]];
  if (!named.includes('serial')) pty?.report('pty needs the serial component, for its line discipline');
  if (!AIO_TARGETS.some((target) => named.includes(target)))
    aio?.report('aio needs at least one of the components serial, flash, socket and pipe');
  const components = COMPONENTS.filter((known) => named.includes(known));
  return entryOf(shared, components.join(), () => components);
}

const isMisplacedKey = ({ key, shape }: Entry): boolean =>
  Object.hasOwn(BOARD.shape, key) && (shape === 'scalar' || shape === 'list');

function memberNames(name: string, count: number | undefined): string[] {
  return count === undefined ? [name] : Array.from({ length: count }, (_, index) => `${name}-${index + 1}`);
}

export function readFamilies(entry: Entry | undefined): DeclaredFamily[] {
  const families: DeclaredFamily[] = [];
  const owners = new Map<string, Entry>();
  const shared = new Map<string, readonly Component[]>([[COMPONENTS.join(), COMPONENTS]]);
  let total = 0;
  for (const member of readMap(entry).values()) {
    if (isMisplacedKey(member)) {
      member.reportKey(`"${member.key}" stands where a board's name belongs; indent it under a board`);
      continue;
    }
    const name = checkName(member, 'board');
    const { values, at } = readFields(member, BOARD, 'a board');
    total += values.count ?? 1;
    if (total > LIMITS.boards) {
      member.reportKey(`with these, there are more boards than the limit of ${grouped(LIMITS.boards)}`);
      return [];
    }
    const members = memberNames(name, at.count && (values.count ?? 1));
    claimNames(member, members, owners);
    const components = readComponents(at.components, shared);
    families.push({ name, members, components, runsUserCode: false, values, at });
  }
  if (total === 0 && (entry?.shape === 'map' || entry?.shape === 'empty'))
    entry.report('a topology needs a board');
  return families;
}

function claimNames(entry: Entry, names: readonly string[], owners: Map<string, Entry>): void {
  const taken = names.find((name) => owners.has(name));
  const other = taken && owners.get(taken)?.keyPlace.where;
  if (other) entry.reportKey(`two boards are named ${quote(taken)}; the other comes from ${other}`);
  for (const name of names) owners.set(name, entry);
}

/** Gives each board its address: the fixed ones first, then the lowest that is free. */
export function assignAddresses(families: readonly DeclaredFamily[]): Map<string, string> {
  const owners = new Map<number, string>();
  for (const family of families) claimAddresses(family, owners);
  let next = 1;
  for (const { members, values } of families) {
    for (const member of values.address === undefined ? members : []) {
      while (owners.has(next)) next++;
      owners.set(next, member);
    }
  }
  return new Map(Array.from(owners, ([index, board]) => [board, addressAt(index)]));
}

function claimAddresses({ members, values, at }: DeclaredFamily, owners: Map<number, string>): void {
  if (values.address === undefined) return;
  let index = indexOfAddress(values.address);
  if (index + members.length - 1 > LIMITS.boards)
    return at.address?.report(`${members.length} addresses from ${values.address} run past 10.0.255.254`);
  for (const member of members) {
    const owner = owners.get(index);
    const clash = owner && `${quote(member)} and ${quote(owner)} both have the address ${addressAt(index)}`;
    if (clash) return at.address?.report(clash);
    owners.set(index++, member);
  }
}

/** A remote with a bad address is still a known name. */
export function readRemotes(entry: Entry | undefined, families: readonly Family[]): Map<string, string> {
  const remotes = new Map<string, string>();
  const members = readMap(entry);
  if (members.size === 0) return remotes;
  if (members.size > LIMITS.remotes)
    entry?.report(`more remotes than the limit of ${grouped(LIMITS.remotes)}`);
  const boards = new Set(families.flatMap((family) => [family.name, ...family.members]));
  for (const member of members.values()) {
    const name = checkName(member, 'remote');
    if (boards.has(name)) member.reportKey(`${quote(name)} names both a remote and a board`);
    remotes.set(name, readScalar(member, remoteAddress) ?? '');
  }
  return remotes;
}
