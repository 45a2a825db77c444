import type { Board } from '../../board/board.js';
import { defined } from '../../common/assert.js';
import { entryOf } from '../../common/maps.js';
import { fromMillis, toMicros, toMillis, type Micros } from '../../common/time.js';
import { kindOf, type Action } from '../../topology/faults/table.js';
import type { ChaosRule, Step, Topology } from '../../topology/model.js';
import type { EventQueue } from '../time/event-queue.js';
import { drawFaults, type Fault } from './draw.js';
import { Layers } from './layers.js';
import { isPreemptRule, type Preemptor } from './preemption.js';

/** What chaos needs from its testbed. */
export interface ChaosHost {
  readonly topology: Topology;
  readonly clock: EventQueue;
  readonly preemptor: Preemptor | undefined;
  board(name: string): Board;
}

export interface StruckFault extends Fault {
  /** When it struck. */
  readonly time: Micros;
}

/** What chaos did in one run. */
export interface ChaosRecord {
  readonly faults: StruckFault[];
  /** Those faults as a scenario, which gives this run with no chaos. */
  readonly steps: Step[];
}

/** A fault that has begun and not ended. */
interface Lasting {
  readonly fault: Fault;
  readonly end: Micros;
  readonly undo: () => Action[];
}

/** A fault that waits for a flash operation. */
interface Aimed {
  readonly fault: Fault;
  skip: number;
}

/**
 * Plays a topology's `chaos`. All that it does is a scenario step's action, at a step's place in its instant: ahead of
 * whatever the boards have queued. So the steps that it records repeat the run exactly.
 */
export class Chaos {
  /** Set by whoever wants a record of the run's faults. */
  record: ChaosRecord | undefined = undefined;
  /** How many tests wait for an event. While none does, a rule with no `before` does not keep a run from coming to rest. */
  waitingTests = 0;
  private readonly layers: Layers;
  private readonly lasting = new Set<Lasting>();
  /** By rule: how many of its faults last now. */
  private readonly counts: number[] = [];
  /** By board and rule. A newer one takes an older one's place, so they do not pile up while the chip is idle. */
  private readonly aimed = new Map<Board, Map<number, Aimed>>();

  /** It plays `faults`, or else draws its own. `turn` is the place of its actions in their instant. */
  constructor(
    private readonly host: ChaosHost,
    private readonly turn: number,
    private readonly carryOut: (action: Action) => void,
    faults?: readonly Fault[],
  ) {
    const { topology, clock, preemptor } = host;
    this.layers = new Layers(topology);
    if (preemptor) {
      preemptor.onSwitch = (rule, action, step) => {
        this.record?.faults.push({ rule, at: 0, span: 0, action, time: clock.now });
        this.noteStep(rule, clock.now, step);
      };
    }
    if (faults) for (const fault of faults) this.schedule(fault);
    else for (const [index, rule] of topology.chaos.entries()) this.follow(rule, index);
  }

  /** Takes note of what a scenario, a test or the page has done. */
  note(action: Action): void {
    this.layers.add(action);
  }

  willPowerOn(board: string): boolean {
    return [...this.lasting].some(
      ({ fault: { action } }) => action.do === 'power-off' && action.boards[0] === board,
    );
  }

  /** For a run that was cut short: records the ends of the faults that still last, as far as `duration` allows. */
  completeRecord(): void {
    const { topology, clock } = this.host;
    const steps = topology.scenario.filter(({ at }) => toMicros(at) > clock.now);
    for (const { fault, end, undo } of [...this.lasting].sort((a, b) => a.end - b.end)) {
      if (toMillis(end) > (topology.duration ?? Infinity)) break;
      while (steps[0] && toMicros(steps[0].at) <= end) this.note(defined(steps.shift()));
      for (const action of undo()) this.noteStep(fault.rule, end, action);
    }
    this.lasting.clear();
  }

  private follow(rule: ChaosRule, index: number): void {
    const { topology, clock, preemptor } = this.host;
    if (isPreemptRule(rule)) return preemptor?.follow(rule, index, topology.seed);
    const faults = drawFaults(rule, index, topology.seed);
    const isFutile = (): boolean => rule.before === Infinity && this.waitingTests === 0;
    const drawNext = (): void => {
      const fault = faults.next().value;
      if (!fault) return;
      const proceed = (): void => (this.schedule(fault), drawNext());
      if (fault.at - 1 > clock.now) clock.background(fault.at - 1, proceed, isFutile);
      else proceed();
    };
    drawNext();
  }

  private schedule(fault: Fault): void {
    const { action, at, aim, rule } = fault;
    if (action.do === 'preempt') this.host.preemptor?.plan(action, rule);
    else if (!aim) this.at(at, () => this.strike(fault));
    else if (at === 0) this.takeAim(fault);
    else this.at(at, () => this.takeAim(fault));
  }

  private takeAim(fault: Fault): void {
    const board = defined(this.boardOf(fault));
    const aims = entryOf(this.aimed, board, () => new Map<number, Aimed>());
    aims.set(fault.rule, { fault, skip: fault.aim?.skip ?? 0 });
    board.flash.onStart ??= (span) => {
      for (const aimed of aims.values()) {
        if (span === 0 || aimed.skip-- > 0) continue;
        const { kernel } = board;
        const { rule, aim } = aimed.fault;
        aims.delete(rule);
        const time = this.host.clock.now + Math.max(1, Math.round(span * (aim?.share ?? 0)));
        this.at(time, () => board.kernel === kernel && this.strike(aimed.fault));
      }
    };
  }

  /** A fault is left out if it does not fit in its rule's time or count, or if its board is off. */
  private strike(fault: Fault): void {
    const { topology, clock } = this.host;
    const { counts } = this;
    const { action, span, rule } = fault;
    const { atMost, before, lasts } = defined(topology.chaos[rule]);
    const room = fromMillis(before) - clock.now;
    const board = this.boardOf(fault);
    if (room <= 0 || room < Math.min(span, fromMillis(lasts.min)) || (board && !board.kernel)) return;
    if ((counts[rule] ?? 0) >= atMost) return;
    this.record?.faults.push({ ...fault, time: clock.now });
    if (span === 0) return this.perform(rule, action);
    const length = Math.min(span, room);
    const endsByItself = !kindOf(action).restore;
    this.perform(rule, endsByItself ? { ...action, for: toMillis(length) } : action);
    const undo = endsByItself ? () => [] : this.layers.lay(action);
    const lasting = { fault, end: clock.now + length, undo };
    this.lasting.add(lasting);
    counts[rule] = (counts[rule] ?? 0) + 1;
    this.at(lasting.end, () => {
      this.lasting.delete(lasting);
      counts[rule] = (counts[rule] ?? 0) - 1;
      for (const undoing of lasting.undo()) this.perform(rule, undoing);
    });
  }

  private boardOf({ action }: Fault): Board | undefined {
    return 'boards' in action ? this.host.board(defined(action.boards[0])) : undefined;
  }

  private perform(rule: number, action: Action): void {
    this.noteStep(rule, this.host.clock.now, action);
    this.carryOut(action);
  }

  private noteStep(rule: number, time: Micros, action: Action): void {
    const { where } = defined(this.host.topology.chaos[rule]);
    // A spread with further keys is slower, and this runs for each preemption.
    this.record?.steps.push(Object.assign({}, action, { at: toMillis(time), where }));
  }

  private at(time: Micros, action: () => void): void {
    const { clock } = this.host;
    // At the start, the boards' first boot and the scenario's steps come first.
    if (time === 0) clock.at(time, action);
    else clock.inTurn(time, this.turn, action, undefined);
  }
}
