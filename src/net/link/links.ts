import { identity, Observable, type Subscriber } from 'rxjs';
import type { Station } from '../directory.js';
import type { Environment } from '../environment.js';
import { DEFAULT_LINK, type LinkProperties, type LinkRule, type TcpModel } from '../specs.js';
import {
  cut,
  delay,
  drawJitter,
  dropIfFull,
  duplicate,
  limitRate,
  lose,
  sizeWithHeaders,
} from './operators.js';
import { DIRECT, Path, type Transit } from './path.js';

/**
 * The links of a testbed, as RxJS streams. A pair's rule is looked up when it first talks. Links that behave alike
 * share one chain of operators and keep their own state in their `Path`, so a link costs about a hundred bytes.
 */
export class Links {
  private readonly paths = new Map<Station, Map<Station, Path>>();
  private readonly wires = new Map<string, Subscriber<Transit>>();
  /** For each name, the numbers of the rules that mention it. */
  private readonly rulesByName = new Map<string, number[]>();

  constructor(
    private readonly environment: Environment,
    private readonly rules: readonly LinkRule[],
    private readonly tcp: TcpModel,
    private readonly namesOf: (station: Station) => readonly string[],
    private readonly onArrival: (transit: Transit) => void,
  ) {
    for (const [index, { between }] of rules.entries()) {
      for (const name of new Set([...between[0], ...between[1]])) {
        const indexes = this.rulesByName.get(name);
        if (indexes) indexes.push(index);
        else this.rulesByName.set(name, [index]);
      }
    }
  }

  path(from: Station, to: Station): Path {
    return this.paths.get(from)?.get(to) ?? this.createPath(from, to);
  }

  /** What `tcp: simple` has yet to send or to retransmit is judged again by a new loss. */
  change(path: Path, changes: Partial<LinkProperties>): void {
    const isLossNew = (changes.loss ?? path.properties.loss) !== path.properties.loss;
    const unsent = isLossNew
      ? [...path.recall(this.environment.clock.now), ...(path.transmitter?.withdraw() ?? [])]
      : [];
    path.properties = { ...path.properties, ...changes };
    path.wire = this.wire(path.properties, path.transmitter !== undefined);
    const held = path.heldAtEntry?.splice(0) ?? [];
    path.sendAgain(unsent);
    for (const { release } of held) release((transit) => path.wire.next(transit));
  }

  private createPath(from: Station, to: Station): Path {
    const properties =
      this.ruleFor(from, to) ?? (from === to || from.isOutside || to.isOutside ? DIRECT : DEFAULT_LINK);
    const path = new Path(from, to, properties, this.wire(properties), this.environment.seed);
    this.paths.set(from, (this.paths.get(from) ?? new Map<Station, Path>()).set(to, path));
    return path;
  }

  private ruleFor(from: Station, to: Station): LinkRule | undefined {
    if (from === to) return undefined;
    const matches = this.namesOf(from).flatMap((a) => this.namesOf(to).map((b) => this.lastRuleNaming(a, b)));
    return this.rules[Math.max(...matches)];
  }

  private lastRuleNaming(a: string, b: string): number {
    const [ofA = [], ofB = []] = [this.rulesByName.get(a), this.rulesByName.get(b)];
    const found = (ofA.length < ofB.length ? ofA : ofB).findLast((index) => {
      const { between, oneWay } = this.rules[index] as LinkRule;
      const [left, right] = between;
      return (left.has(a) && right.has(b)) || (!oneWay && left.has(b) && right.has(a));
    });
    return found ?? -1;
  }

  /** @param hadRate Its queue may still hold packets, which later ones must not overtake. */
  private wire(link: LinkProperties, hadRate = false): Subscriber<Transit> {
    const queues = hadRate || link.rate < Infinity;
    const key = [link.delay, link.jitter, link.loss, link.duplicate, queues].join();
    const existing = this.wires.get(key);
    if (existing) return existing;
    const { environment } = this;
    // A Subject would do, at the price of an iterator for each packet.
    let wire!: Subscriber<Transit>;
    new Observable<Transit>((subscriber) => void (wire = subscriber))
      .pipe(
        cut(environment, 'heldAtEntry'),
        link.loss > 0 ? lose(environment, link) : identity,
        link.duplicate > 0 ? duplicate(link) : identity,
        queues ? dropIfFull(environment) : identity,
        link.jitter > 0 ? drawJitter(link) : identity,
        queues ? limitRate(this.tcp === 'linux' ? sizeWithHeaders : ({ data }) => data.length) : identity,
        delay(environment, link),
        cut(environment, 'heldAtExit'),
      )
      .subscribe(this.onArrival);
    this.wires.set(key, wire);
    return wire;
  }
}
