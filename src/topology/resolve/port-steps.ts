import { portName, type BusSpec, type CableSpec } from '../../net/specs.js';
import type { Entry } from '../entry.js';
import { Quota } from '../limits.js';
import type { Action, Topology } from '../model.js';
import { readPair, type Variant } from '../schema/fields.js';
import { LINK_KEYS, type STEPS } from '../schema/schema.js';
import type { Names } from './names.js';

type Written<Kind> = Extract<Variant<typeof STEPS>, { kind: Kind }>;
type Pair = [string, string];

/** Where the parts of a `cut` or a `set` stand, be it a step or a rule of chaos. */
export interface SetEntries {
  subject: Entry;
  at: Partial<Record<(typeof LINK_KEYS)[number] | 'bit-errors' | 'one-way', Entry>>;
}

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

  readCut(step: Written<'cut' | 'heal'>): Action[] {
    const oneWay = step.values['one-way'] || undefined;
    const pairs = this.readToCut(step, oneWay);
    if (isPair(step.subject)) return pairs.map(([a, b]) => ({ do: step.kind, between: [[a], [b]], oneWay }));
    return [{ do: step.kind === 'cut' ? 'unplug' : 'plug', ports: pairs.map(([port]) => port) }];
  }

  readSet(step: Written<'set'>): Action[] {
    const oneWay = step.values['one-way'] || undefined;
    const pairs = this.readToSet(step, oneWay, 'step');
    return [{ do: 'set-noise', pairs, oneWay, bitErrors: step.values['bit-errors'] ?? 0 }];
  }

  readToCut({ subject, at }: SetEntries, oneWay: boolean | undefined): Pair[] {
    if (oneWay && !isPair(subject))
      at['one-way']?.reportKey('"one-way" needs two sides, as in [hub/tty1, box/tty1]');
    return this.read(subject);
  }

  /** `noun` is `step` or `rule`. */
  readToSet({ subject, at }: SetEntries, oneWay: boolean | undefined, noun: string): Pair[] {
    const strays = LINK_KEYS.filter((key) => at[key]);
    for (const key of strays)
      at[key]?.reportKey(`"${key}" is for the network; a cable or a bus has only "bit-errors"`);
    if (!at['bit-errors'] && strays.length === 0) subject.report(`this "set" ${noun} needs "bit-errors"`);
    const pairs = this.read(subject);
    if (oneWay && pairs.some(([port]) => 'ports' in (this.media.get(port) ?? {})))
      at['one-way']?.reportKey('a bus is one wire, so its bit errors cannot be set one way');
    return pairs;
  }

  /** A port that is named alone is paired with itself. */
  private read(subject: Entry): Pair[] {
    return isPair(subject) ? this.readPairs(subject) : this.readSide(subject).map((port) => [port, port]);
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
