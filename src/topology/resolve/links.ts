import { quote } from '../../common/units.js';
import { DEFAULT_LINE } from '../../kernel/hal/uart.js';
import { DEFAULT_LINK, portName, type BoardPort, type BusSpec, type CableSpec } from '../../net/specs.js';
import type { LinkRule } from '../../net/specs.js';
import type { Entry } from '../entry.js';
import type { Topology } from '../model.js';
import { readList, readPair, readScalar, readVariant, type Fields } from '../schema/fields.js';
import { baud, LINKS } from '../schema/schema.js';
import { readBusExpose, type HostPorts } from './exposes.js';
import type { Names } from './names.js';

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

/** The ports that are taken, each with where and by what. */
class TakenPorts {
  private readonly entries = new Map<string, Entry>();

  /** `entry` stands under the key `serial` or `bus`. */
  claim(entry: Entry, port: BoardPort): boolean {
    const name = portName(port);
    const rival = this.entries.get(name);
    if (!rival) this.entries.set(name, entry);
    else if (rival.key === 'serial' && entry.key === 'serial')
      entry.report(`${name} is already cabled at ${rival.where}; a port takes one cable`);
    else {
      const state = rival.key === 'bus' ? 'on a bus' : 'cabled';
      entry.report(`${name} is already ${state} at ${rival.where}; a port takes one cable or one bus`);
    }
    return !rival;
  }
}

function readCable(
  subject: Entry,
  { values, at }: Fields<typeof LINKS.serial>,
  names: Names,
  taken: TakenPorts,
): CableSpec | undefined {
  const bauds = readBauds(at.baud);
  const [first, second] = (readPair(subject, '[hub/tty1, box/tty1]') ?? []).map((entry, side) => {
    const port = names.readPort(entry);
    if (port) taken.claim(entry, port);
    return port && { ...port, baud: bauds[side] ?? DEFAULT_LINE.baud };
  });
  return first && second && { ends: [first, second], bitErrors: values['bit-errors'] ?? 0 };
}

/** A port that two of its patterns match is on it once. */
function readBus(
  subject: Entry,
  { values, at }: Fields<typeof LINKS.bus>,
  names: Names,
  taken: TakenPorts,
): BusSpec | undefined {
  const ports = new Map<string, BoardPort>();
  const items = subject.shape === 'list' && subject.items().length > 0 ? subject.items() : [subject];
  let isSound = true;
  for (const item of items) {
    const named = names.readPorts(item);
    const fresh = named.filter((port) => !ports.has(portName(port)));
    // One report for each item, however many ports it names.
    if (named.length === 0 || !fresh.every((port) => taken.claim(item, port))) isSound = false;
    for (const port of fresh) ports.set(portName(port), port);
  }
  const [first, ...others] = ports.values();
  if (first && others.length === 0 && isSound && !at.expose)
    subject.report(
      `${portName(first)} is alone on this bus; add another port, or "expose" for a host client`,
    );
  return (
    first && {
      ports: [first, ...others],
      baud: values.baud ?? DEFAULT_LINE.baud,
      bitErrors: values['bit-errors'] ?? 0,
    }
  );
}

type Links = Pick<Topology, 'cables' | 'buses' | 'linkRules' | 'exposes'>;

export function readLinks(list: Entry | undefined, names: Names, hostPorts: HostPorts): Links {
  const links: Links = { cables: [], buses: [], linkRules: [], exposes: [] };
  const taken = new TakenPorts();
  for (const entry of readList(list)) {
    const link = readVariant(entry, LINKS, 'link');
    const rule = link?.kind === 'between' && readRule(link.subject, link, names);
    const cable = link?.kind === 'serial' && readCable(link.subject, link, names, taken);
    if (rule) links.linkRules.push(rule);
    if (cable) links.cables.push(cable);
    if (link?.kind !== 'bus') continue;
    const bus = readBus(link.subject, link, names, taken);
    const expose = link.at.expose && readBusExpose(link.at.expose, bus?.ports, hostPorts);
    if (bus) links.buses.push(bus);
    if (expose) links.exposes.push(expose);
  }
  return links;
}
