import { portName, type BusSpec, type CableSpec } from '../../net/specs.js';
import type { Entry } from '../entry.js';
import { Quota } from '../limits.js';
import type { Action, Topology } from '../model.js';
import { readPair, type Variant } from '../schema/fields.js';
import { LINK_KEYS, type STEPS } from '../schema/schema.js';
import type { Names } from './names.js';

type Written<Kind> = Extract<Variant<typeof STEPS>, { kind: Kind }>;
type Pair = [string, string];

export function namesPorts(entry: Entry): boolean {
  return entry.text.includes('/') || entry.items().some(namesPorts);
}

const isPair = (entry: Entry): boolean => entry.items().length > 1;

/** Reads the steps on cables and buses. Each names two sides of ports, or one side alone. */
export class PortSteps {
  /** By the name of a port. */
  private readonly media = new Map<string, CableSpec | BusSpec>();
  private readonly quota = new Quota('pairs of ports in steps');

  constructor(
    private readonly names: Names,
    { cables, buses }: Pick<Topology, 'cables' | 'buses'>,
  ) {
    for (const cable of cables) for (const end of cable.ends) this.media.set(portName(end), cable);
    for (const bus of buses) for (const port of bus.ports) this.media.set(portName(port), bus);
  }

  readCut({ kind, subject, values, at }: Written<'cut' | 'heal'>): Action[] {
    const oneWay = values['one-way'] || undefined;
    if (isPair(subject))
      return this.readPairs(subject).map(([a, b]) => ({ do: kind, between: [[a], [b]], oneWay }));
    if (oneWay) at['one-way']?.reportKey('"one-way" needs two sides, as in [hub/tty1, box/tty1]');
    return [{ do: kind === 'cut' ? 'unplug' : 'plug', ports: this.readSide(subject) }];
  }

  readSet({ subject, values, at }: Written<'set'>): Action[] {
    const strays = LINK_KEYS.filter((key) => at[key]);
    for (const key of strays)
      at[key]?.reportKey(`"${key}" is for the network; a cable or a bus has only "bit-errors"`);
    if (!at['bit-errors'] && strays.length === 0) subject.report('this "set" step needs "bit-errors"');
    const oneWay = values['one-way'] || undefined;
    const pairs = isPair(subject)
      ? this.readPairs(subject)
      : this.readSide(subject).map((port): Pair => [port, port]);
    if (oneWay && pairs.some(([port]) => 'ports' in (this.media.get(port) ?? {})))
      at['one-way']?.reportKey('a bus is one wire, so its bit errors cannot be set one way');
    return [{ do: 'set-noise', pairs, oneWay, bitErrors: values['bit-errors'] ?? 0 }];
  }

  private readSide(entry: Entry): string[] {
    const ports = this.names.readPorts(entry).map(portName);
    const loose = ports.find((port) => !this.media.has(port));
    if (loose) entry.report(`${loose} is on no cable and no bus`);
    return this.quota.take(entry, ports.length) ? ports : [];
  }

  private readPairs(entry: Entry): Pair[] {
    const [left = [], right = []] =
      readPair(entry, '[hub/tty1, box/tty1]')?.map((side) => this.names.readPorts(side).map(portName)) ?? [];
    if (!this.quota.take(entry, left.length * right.length)) return [];
    const all = left.flatMap((a) => right.map((b): Pair => [a, b]));
    // Patterns may match one port on both sides.
    const pairs = all.length > 1 ? all.filter(([a, b]) => a !== b) : all;
    const apart = pairs.find(
      ([a, b]) => a === b || !this.media.has(a) || this.media.get(a) !== this.media.get(b),
    );
    if (apart) entry.report(this.whyApart(apart));
    return pairs;
  }

  private whyApart([a, b]: Pair): string {
    const medium = this.media.get(a);
    if ([medium, this.media.get(b)].some((each) => each && 'ports' in each))
      return a === b ? `both sides are ${a}; to unplug it, name it alone` : `no bus joins ${a} and ${b}`;
    const other = medium && 'ends' in medium && medium.ends.map(portName).find((end) => end !== a);
    return `no cable joins ${a} and ${b}${other ? `; ${a} is cabled to ${other}` : ''}`;
  }
}
