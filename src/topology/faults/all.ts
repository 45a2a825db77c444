// `chaos: all` stands for the rules that each kind of fault gives for a topology. This is what the kinds are told.

import type { BoardSpec, Component } from '../../board/spec.js';
import { groupBy } from '../../common/maps.js';
import { exactDuration } from '../../common/units.js';
import { portName } from '../../net/specs.js';
import type { Scope } from '../resolve/names.js';

/** The share of the duration in which faults come. In the rest a system can recover. */
export const FAULTY_SHARE = 0.6;
/** With more boards than this, each gets fewer faults. */
const MOST_STRUCK = 8;

/** Some boards, as a rule names them. */
export interface Targets {
  readonly subject: string | string[];
  readonly count: number;
}

/** How a rule of `all` strikes. */
export interface Pace {
  /** How many faults each of its targets gets, on average. */
  readonly count: number;
  /** In per cent: the seeds that have the rule at all. Faults hide each other, so each seed has only some kinds. */
  readonly seeds: number;
  /** As shares of the time with faults: how long one may last, and by when all have ended. */
  readonly longest?: number;
  readonly until?: number;
}

/** The part of a topology that `all` is to strike. Its methods give undefined where there is nothing to strike. */
export class Survey {
  /** @param window The milliseconds in which faults come. */
  constructor(
    private readonly all: readonly BoardSpec[],
    private readonly chosen: ReadonlySet<string>,
    private readonly scope: Scope,
    readonly window: number,
  ) {}

  /** Every board that has `component`, chosen or not. */
  everyBoard(component: Component): Targets | undefined {
    return this.targetsOf(this.all.filter(({ components }) => components.includes(component)));
  }

  boards(component?: Component): Targets | undefined {
    return this.targetsOf(this.having(component));
  }

  /** For a fault inside a board: the boards that run the user's own code, if any does. The others are not under test. */
  firmware(component?: Component): Targets | undefined {
    const own = this.having(undefined).filter(({ name }) => this.scope.names.familyOf(name)?.runsUserCode);
    const boards = own.length > 0 ? own : this.having(undefined);
    return this.targetsOf(boards.filter(({ components }) => !component || components.includes(component)));
  }

  behindNat(): Targets | undefined {
    return this.targetsOf(this.having('socket').filter(({ name }) => this.scope.behindNat.has(name)));
  }

  /** Those on a cable or a bus. They stand in a list of their own, or two of them would be taken for a pair. */
  ports(): { subject: [string[]]; count: number } | undefined {
    const { media } = this.scope;
    const ports = (['tty0', 'tty1'] as const).flatMap((port) => {
      const wired = this.having('serial').filter(({ name: board }) => media.has(portName({ board, port })));
      return [this.targetsOf(wired)?.subject ?? []].flat().map((board) => portName({ board, port }));
    });
    return ports.length > 0 ? { subject: [ports], count: new Set(media.values()).size } : undefined;
  }

  /** A share of the time with faults, as a rule writes it. `most` is in milliseconds. */
  time(share: number, most = Infinity): string {
    return exactDuration(Math.max(0.001, Number(Math.min(most, share * this.window).toPrecision(2))));
  }

  /** The keys that say when a rule's faults come. */
  timing(targets: { count: number }, { count, seeds, longest, until = 1 }: Pace): Timing {
    const before = exactDuration(Math.max(0.001, until * this.window));
    const every = this.time(until / (count * Math.min(targets.count, MOST_STRUCK)));
    return { every, ...(longest && { for: `0..${this.time(longest)}` }), before, seeds: `${seeds}%` };
  }

  private having(component: Component | undefined): BoardSpec[] {
    return this.all.filter(
      ({ name, components }) => this.chosen.has(name) && (!component || components.includes(component)),
    );
  }

  private targetsOf(boards: BoardSpec[]): Targets | undefined {
    const { length: count } = boards;
    if (count === 0) return undefined;
    if (count === this.all.length && count > 1) return { subject: '*', count };
    const { names } = this.scope;
    const families = groupBy(boards, ({ name }) => names.familyOf(name));
    const written = [...families].flatMap(([family, members]) => {
      const isWhole = members.length === family?.members.length && !names.familyOf(family.name);
      return isWhole ? family.name : members.map(({ name }) => name);
    });
    return { subject: written.length > 1 ? written : written.join(), count };
  }
}

interface Timing {
  every: string;
  for?: string;
  before: string;
  seeds: string;
}
