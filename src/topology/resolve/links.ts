import { DEFAULT_LINE } from '../../kernel/hal/uart.js';
import { DEFAULT_LINK, portName, type BoardPort, type LinkRule, type MediumSpec } from '../../net/specs.js';
import type { WiredPort } from '../../net/specs.js';
import type { Entry } from '../entry.js';
import type { Topology } from '../model.js';
import { readList, readPair, readScalar, readVariant, type Fields } from '../schema/fields.js';
import { baud, LINKS } from '../schema/schema.js';
import { readBusExpose, type HostPorts } from './exposes.js';
import type { Names } from './names.js';

function readRule(
  subject: Entry,
  { values }: Fields<typeof LINKS.between>,
  names: Names,
): LinkRule | undefined {
  const between = names.readSides(subject);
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
): MediumSpec | undefined {
  const bauds = readBauds(at.baud);
  const [first, second] = (readPair(subject, '[hub/tty1, box/tty1]') ?? []).map((entry, side) => {
    const port = names.readPort(entry);
    if (port) taken.claim(entry, port);
    return port && { ...port, baud: bauds[side] ?? DEFAULT_LINE.baud };
  });
  return first && second && { kind: 'cable', ports: [first, second], bitErrors: values['bit-errors'] ?? 0 };
}

/** A port that two of its patterns match is on it once. */
function readBus(
  subject: Entry,
  { values, at }: Fields<typeof LINKS.bus>,
  names: Names,
  taken: TakenPorts,
): MediumSpec | undefined {
  const ports = new Map<string, WiredPort>();
  const baud = values.baud ?? DEFAULT_LINE.baud;
  const items = subject.shape === 'list' && subject.items().length > 0 ? subject.items() : [subject];
  let isSound = true;
  for (const item of items) {
    const named = names.readPorts(item);
    const fresh = named.filter((port) => !ports.has(portName(port)));
    // One report for each item, however many ports it names.
    if (named.length === 0 || !fresh.every((port) => taken.claim(item, port))) isSound = false;
    for (const port of fresh) ports.set(portName(port), { ...port, baud });
  }
  for (const name of at.echo ? names.readPorts(at.echo).map(portName) : []) {
    const port = ports.get(name);
    if (port) port.echoes = true;
    else if (isSound) at.echo?.reportValue(`${name} is not on this bus`);
  }
  const [first, ...others] = ports.values();
  if (first && others.length === 0 && isSound && !at.expose)
    subject.report(
      `${portName(first)} is alone on this bus; add another port, or "expose" for a host client`,
    );
  return first && { kind: 'bus', ports: [first, ...others], bitErrors: values['bit-errors'] ?? 0 };
}

type Links = Pick<Topology, 'media' | 'linkRules' | 'exposes'>;

export function readLinks(list: Entry | undefined, names: Names, hostPorts: HostPorts): Links {
  const links: Links = { media: [], linkRules: [], exposes: [] };
  const buses: MediumSpec[] = [];
  const taken = new TakenPorts();
  for (const entry of readList(list)) {
    const link = readVariant(entry, LINKS, 'link');
    const rule = link?.kind === 'between' && readRule(link.subject, link, names);
    const cable = link?.kind === 'serial' && readCable(link.subject, link, names, taken);
    if (rule) links.linkRules.push(rule);
    if (cable) links.media.push(cable);
    if (link?.kind !== 'bus') continue;
    const bus = readBus(link.subject, link, names, taken);
    const expose = link.at.expose && readBusExpose(link.at.expose, bus?.ports, hostPorts);
    if (bus) buses.push(bus);
    if (expose) links.exposes.push(expose);
  }
  return { ...links, media: [...links.media, ...buses] };
}
