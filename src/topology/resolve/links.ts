import { quote } from '../../common/units.js';
import { DEFAULT_LINK, portName, type CableSpec, type LinkRule } from '../../net/specs.js';
import type { Entry } from '../entry.js';
import { readList, readPair, readScalar, readVariant, type Fields } from '../schema/fields.js';
import { baud, LINKS } from '../schema/schema.js';
import type { Names } from './names.js';

const DEFAULT_BAUD = 115_200;

/** The two sides of a network rule, or of a step on a link. */
export function readSides(entry: Entry, names: Names): LinkRule['between'] | undefined {
  const pair = readPair(entry, '[hub, box-*]');
  if (!pair) return undefined;
  const sides = [names.readPeers(pair[0]), names.readPeers(pair[1])] as const;
  const [[left], [right]] = sides;
  if (left === undefined || right === undefined) return undefined;
  if (sides[0].size > 1 || sides[1].size > 1) return sides;
  if (left === right) return entry.report(`both sides are ${quote(left)}; a link joins two`);
  return names.familyOf(left) || names.familyOf(right) ? sides : entry.report('one side must be a board');
}

function readRule(
  subject: Entry,
  { values }: Fields<typeof LINKS.between>,
  names: Names,
): LinkRule | undefined {
  const between = readSides(subject, names);
  const { 'one-way': oneWay, ...properties } = values;
  return between && Object.assign({ between, oneWay: oneWay || undefined }, DEFAULT_LINK, properties);
}

function readBauds(entry: Entry | undefined): (number | undefined)[] {
  if (entry?.shape === 'list')
    return readPair(entry, '[115200, 9600]')?.map((end) => readScalar(end, baud)) ?? [];
  const both = entry && readScalar(entry, baud);
  return [both, both];
}

function readCable(
  subject: Entry,
  { values, at }: Fields<typeof LINKS.serial>,
  names: Names,
  cabled: Map<string, Entry>,
): CableSpec | undefined {
  const bauds = readBauds(at.baud);
  const [first, second] = (readPair(subject, '[hub/tty1, box/tty1]') ?? []).map((entry, side) => {
    const port = names.readPort(entry);
    if (!port) return undefined;
    const rival = cabled.get(portName(port));
    if (rival) entry.report(`${portName(port)} is already cabled at ${rival.where}; a port takes one cable`);
    else cabled.set(portName(port), entry);
    return { ...port, baud: bauds[side] ?? DEFAULT_BAUD };
  });
  return first && second && { ends: [first, second], bitErrors: values['bit-errors'] ?? 0 };
}

export function readLinks(
  list: Entry | undefined,
  names: Names,
): { cables: CableSpec[]; linkRules: LinkRule[] } {
  const cables: CableSpec[] = [];
  const linkRules: LinkRule[] = [];
  const cabled = new Map<string, Entry>();
  for (const entry of readList(list)) {
    const link = readVariant(entry, LINKS, 'link');
    const rule = link?.kind === 'between' && readRule(link.subject, link, names);
    const cable = link?.kind === 'serial' && readCable(link.subject, link, names, cabled);
    if (rule) linkRules.push(rule);
    if (cable) cables.push(cable);
  }
  return { cables, linkRules };
}
