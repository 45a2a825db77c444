import { Observable, type Subscriber } from 'rxjs';
import { defined } from '../../common/assert.js';
import { entryOf } from '../../common/maps.js';
import { toMicros, type Micros } from '../../common/time.js';
import type { Station } from '../directory.js';
import type { Environment } from '../environment.js';
import type { Packet } from '../packet.js';
import { DEFAULT_LINK, type LinkProperties, type LinkRule } from '../specs.js';
import { Nat } from './nat.js';
import { DIRECT, Path, type Transit } from './path.js';
import { Span, type Sides } from './span.js';
import { operatorOf, stagesOf } from './stages.js';

const PROPERTIES = Object.keys(DEFAULT_LINK) as (keyof LinkProperties)[];

/** What a step does to each link that it names. */
export type Alteration = { isCut: boolean } | { changes: Partial<LinkProperties> };

/**
 * The links of a testbed, as RxJS streams. A pair's rule is looked up when it first talks. Links that behave alike
 * share one chain of stages and keep their own state in their `Path`, so a link costs about a hundred bytes.
 */
export class Links {
  private readonly paths = new Map<Station, Map<Station, Path>>();
  private readonly wires = new Map<string, Subscriber<Transit>>();
  /** What was done to whole sides, oldest first, for the paths that are yet to be made. */
  private readonly cutSpans: [Span, boolean][] = [];
  private readonly setSpans = new Map<keyof LinkProperties, [Span, number][]>();
  /** By the station behind them, and then by the one beyond. */
  private readonly nats = new Map<Station, Map<Station, Nat>>();
  /** For each name, the numbers of the rules that mention it. */
  private readonly rulesByName = new Map<string, number[]>();
  /** Over all that any link has ever been given. */
  private leastDelay = DEFAULT_LINK.delay;
  private mostJitter = 0;

  constructor(
    private readonly environment: Environment,
    private readonly rules: readonly LinkRule[],
    private readonly namesOf: (station: Station) => readonly string[],
    private readonly onDelay: (transit: Transit) => void,
    private readonly onArrival: (transit: Transit) => void,
    private readonly refuse: (packet: Packet, back: Path, cause: number) => void,
  ) {
    for (const [index, rule] of rules.entries()) {
      this.noteTiming(rule);
      for (const name of new Set([...rule.between[0], ...rule.between[1]]))
        entryOf(this.rulesByName, name, () => []).push(index);
    }
  }

  /** No packet between two boards is quicker. */
  get leastLatency(): Micros {
    return Math.max(0, toMicros(this.leastDelay) - toMicros(this.mostJitter));
  }

  path(from: Station, to: Station): Path {
    const path = this.find(from, to);
    path.isInUse = true;
    return path;
  }

  /** Whether it would make a difference. A change always counts as one. */
  wouldAlter(a: Station, b: Station, oneWay: boolean, alteration: Alteration): boolean {
    const differs = (from: Station, to: Station): boolean =>
      !('isCut' in alteration) ||
      (this.paths.get(from)?.get(to) ?? this.firstState(from, to)).isCut !== alteration.isCut;
    return a !== b && (differs(a, b) || (!oneWay && differs(b, a)));
  }

  alter(a: Station, b: Station, oneWay: boolean, alteration: Alteration): void {
    this.change(this.find(a, b), alteration);
    if (!oneWay) this.change(this.find(b, a), alteration);
  }

  /** As `alter` for each pair, at the cost of only those that have a path. */
  alterAll(sides: Sides, oneWay: boolean, alteration: Alteration): void {
    const span = new Span(sides, oneWay);
    if ('isCut' in alteration) this.cutSpans.push([span, alteration.isCut]);
    else {
      this.noteTiming(alteration.changes);
      for (const [key, value] of Object.entries(alteration.changes) as [keyof LinkProperties, number][])
        entryOf(this.setSpans, key, () => []).push([span, value]);
    }
    for (const paths of this.paths.values())
      for (const path of paths.values()) if (span.covers(path.from, path.to)) this.change(path, alteration);
  }

  /** The NATs that the station is behind forget its flows. */
  expireNats(station: Station): void {
    for (const nat of this.nats.get(station)?.values() ?? []) nat.forgetAll();
  }

  /** RxJS would throw an error on from a timer, by when the run may have passed. */
  private readonly arrive = (transit: Transit): void => {
    try {
      this.onArrival(transit);
    } catch (error) {
      this.environment.failed(error);
    }
  };

  private change(path: Path, alteration: Alteration): void {
    if ('isCut' in alteration) path.isCut = alteration.isCut;
    else {
      this.noteTiming(alteration.changes);
      path.properties = { ...path.properties, ...alteration.changes };
      path.wire = this.wire(path.properties, path.nat, path.transmitter !== undefined);
    }
    this.forgetIfIdle(path);
  }

  private noteTiming({ delay = Infinity, jitter = 0 }: Partial<LinkProperties>): void {
    this.leastDelay = Math.min(this.leastDelay, delay);
    this.mostJitter = Math.max(this.mostJitter, jitter);
  }

  private find(from: Station, to: Station): Path {
    const paths = entryOf(this.paths, from, () => new Map<Station, Path>());
    return entryOf(paths, to, () => {
      const { properties, isCut } = this.firstState(from, to);
      const nat = this.natOf(from, to) ?? this.natOf(to, from);
      const path = new Path(from, to, properties, this.wire(properties, nat), this.environment.seed);
      path.nat = nat;
      path.isCut = isCut;
      return path;
    });
  }

  /** Stations that are both on a rule's first side are behind the same NAT, and so have none between them. */
  private natOf(inside: Station, outside: Station): Nat | undefined {
    const { nat: timeout, between } = this.ruleFor(inside, outside) ?? {};
    const isBehind = (station: Station): boolean =>
      this.namesOf(station).some((name) => between?.[0].has(name));
    if (timeout === undefined || !isBehind(inside) || isBehind(outside)) return undefined;
    const refuse = (packet: Packet, cause: number): void =>
      this.refuse(packet, this.path(outside, inside), cause);
    const nats = entryOf(this.nats, inside, () => new Map<Station, Nat>());
    return entryOf(nats, outside, () => new Nat(inside, toMicros(timeout), this.environment, refuse));
  }

  private forgetIfIdle({ from, to, isInUse, isCut, properties }: Path): void {
    if (isInUse) return;
    const first = this.firstState(from, to);
    if (isCut === first.isCut && PROPERTIES.every((key) => properties[key] === first.properties[key]))
      this.paths.get(from)?.delete(to);
  }

  /** How a path would stand if it were made now. */
  private firstState(from: Station, to: Station): Pick<Path, 'properties' | 'isCut'> {
    let properties: Readonly<LinkProperties> =
      this.ruleFor(from, to) ?? (from === to || from.isOutside || to.isOutside ? DIRECT : DEFAULT_LINK);
    for (const [key, spans] of this.setSpans) {
      const value = lastValue(spans, from, to);
      if (value !== undefined) properties = { ...properties, [key]: value };
    }
    return { properties, isCut: lastValue(this.cutSpans, from, to) ?? false };
  }

  private ruleFor(from: Station, to: Station): LinkRule | undefined {
    if (from === to || this.rules.length === 0) return undefined;
    const matches = this.namesOf(from).flatMap((a) => this.namesOf(to).map((b) => this.lastRuleNaming(a, b)));
    return this.rules[Math.max(...matches)];
  }

  private lastRuleNaming(a: string, b: string): number {
    const [ofA = [], ofB = []] = [this.rulesByName.get(a), this.rulesByName.get(b)];
    const found = (ofA.length < ofB.length ? ofA : ofB).findLast((index) => {
      const { between, oneWay } = defined(this.rules[index]);
      const [left, right] = between;
      return (left.has(a) && right.has(b)) || (!oneWay && left.has(b) && right.has(a));
    });
    return found ?? -1;
  }

  /** @param hadRate Its queue may still hold packets, which later ones must not overtake. */
  private wire(link: LinkProperties, nat: Nat | undefined, hadRate = false): Subscriber<Transit> {
    const parts = { hasQueue: hadRate || link.rate < Infinity, hasNat: nat !== undefined };
    const key = [link.delay, link.jitter, link.loss, link.duplicate, parts.hasQueue, parts.hasNat].join();
    const existing = this.wires.get(key);
    if (existing) return existing;
    const { clock, trace } = this.environment;
    // A Subject would do, at the price of an iterator for each packet.
    let wire!: Subscriber<Transit>;
    let packets = new Observable<Transit>((subscriber) => void (wire = subscriber));
    for (const stage of stagesOf(link, parts, clock, this.onDelay))
      packets = packets.pipe(operatorOf(stage, trace));
    packets.subscribe(this.arrive);
    this.wires.set(key, wire);
    return wire;
  }
}

function lastValue<Value>(spans: readonly [Span, Value][], from: Station, to: Station): Value | undefined {
  return spans.findLast(([span]) => span.covers(from, to))?.[1];
}
