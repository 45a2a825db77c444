// What a kind of fault consists of, and what it may use. docs/architecture.md shows how to add one.

import * as z from 'zod';
import type { Board } from '../../board/board.js';
import { duration, integer, probability, rangeOf } from '../../common/quantities.js';
import type { Random } from '../../common/random.js';
import { parseDuration } from '../../common/units.js';
import type { Network } from '../../net/network.js';
import type { SerialWiring } from '../../net/serial/wiring.js';
import type { TraceEvent } from '../../trace/events.js';
import type { Scope } from '../resolve/names.js';
import type { Variant } from '../schema/fields.js';
import { optional, someTime } from '../schema/values.js';
import type { Survey } from './all.js';
import type { Sampler, Sides } from './sampler.js';
import type { Search } from './search.js';

/** By the key that names each. */
export type Schemas = Record<string, z.ZodObject>;

type Keys<Input> = Input extends unknown ? Omit<Input, 'at' | 'for'> : never;

/**
 * An action is what a step does, as plain data whose `do` is a key of `apply`. One with `boards` is left out by chaos
 * while its board is off. A step's `at` and `for`, and a rule's timing, are read and written for the kind.
 */
export interface FaultKind<
  Action extends { do: string },
  Steps extends Schemas,
  Rules extends Schemas = Record<never, never>,
  Rule = never,
> {
  steps: Steps;
  /** It reports what is wrong to the step's entries. */
  read(step: Variant<Steps>, scope: Scope): Action[];
  apply: { [Verb in Action['do']]: (action: Action & { do: Verb }, target: Target) => void };
  /** For a fault that lasts until a later step undoes it: what it changes. */
  effects?(action: Action, scope: Scope): Effect[];
  /** The steps that end such a fault on one `way`, and leave it as its `state` says. Others end after their `for`. */
  restore?(action: Action, way: Effect): Action[];
  /** What a step has hit, if an event of its instant tells that. */
  note?(action: Action, event: TraceEvent): string | undefined;
  chaos?: Chaos<Action, Steps, Rules, Rule>;
  /** Methods of the test API, on a board and on the testbed. */
  board?: Methods<Action, Call<Action> & { board: string }>;
  bed?: Methods<Action, Call<Action>>;
}

type Chaos<Action, Steps extends Schemas, Rules extends Schemas, Rule> = {
  rules: Rules;
  read(rule: Variant<Rules>, scope: Scope, duration: number | undefined): Rule;
  /** The rules that `chaos: all` has of this kind. They may inject only what a correct program survives. */
  all?(survey: Survey): z.input<Rules[keyof Rules]>[];
  /** By default each fault comes after a random gap. `from the start`: some seeds' first is there when the boards boot. */
  comes?: 'from the start' | 'once';
  /** The keys of the step that would give an action, for the steps that a hunt prints and its artifacts. */
  write(action: Action): Keys<z.input<Steps[keyof Steps]>>;
  /** What a fault of each rule is called, and why a rule may have had none besides that the runs were short. */
  nouns: Record<keyof Rules, string>;
  whyIdle?: string;
  /** Offers milder forms, none harsher than `rule` allows. The shrinker itself shortens and moves faults. */
  milder?(action: Action, rule: Rule): Search<Action>;
} & (
  | { draw(rule: Rule, sampler: Sampler, random: Random): Action }
  /** For a fault whose moment is a count and not a time. The `Preemptor` draws it as the run goes. */
  | { shift(action: Action, direction: number, random: Random): Action }
);

type Methods<Action, Self> = Record<string, (call: Self, ...args: never[]) => Action[]>;

/** A call of the test API. */
export interface Call<Action> {
  /** Reads a step with `options`, whose keys are in camel case. Throws a UsageError. */
  read(step: object, options?: object): Action[];
}

export type { Scope };

/** What faults act on. */
export interface Target {
  readonly seed: number;
  readonly network: Network;
  readonly serial: SerialWiring;
  /** A step with more pairs than this is one event, and not one for each. */
  readonly mostPairs: number;
  readonly preemptor: { plan(action: Preempt): void } | undefined;
  board(name: string): Board;
  /**
   * For a fault with no event of its own: traces `text` on each board and calls `begin`. After the action's `for` it
   * calls what that gave, and traces the end. Faults may overlap, so each must undo only its own share.
   * One that `endsWithPower` also ends at a power cut, and passes over a board that is off.
   */
  inject(
    action: OnBoards & { for?: number },
    text: string,
    begin: (board: Board) => Undo | void,
    options?: { endsWithPower: boolean },
  ): void;
}

type Undo = () => void;

export interface OnBoards<Verb extends string = string> {
  do: Verb;
  boards: string[];
}

/** A task gives way, or is held up, after `count` of its preemption points or of the cycles that its C uses. */
export interface Preempt {
  do: 'preempt';
  board: string;
  task: string;
  unit: 'point' | 'cycles';
  count: number;
  /** In milliseconds. */
  hold?: number | undefined;
}

/** Values for each way from a name on one side to a name on the other. A board's own are on the way to itself. */
export interface Effect {
  between: Sides;
  oneWay?: true | undefined;
  state: Readonly<Record<string, number | boolean | undefined>>;
}

export function step<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodObject<{ at: typeof duration } & Shape, z.core.$strict> {
  return z.strictObject({ at: duration.describe('When, from the start of the run'), ...shape });
}

/** The keys of every rule. */
export const TIMING = {
  every: optional(someTime, 'The mean time between faults. Default: 1s'),
  after: optional(duration, 'No fault begins sooner. Default: the start'),
  before: optional(duration, 'All its faults have ended by then. Default: no limit'),
  seeds: optional(
    probability.refine((share) => share > 0, 'cannot be 0'),
    'The share of seeds that have this rule. Default: 75%',
  ),
};

/** The keys of a rule whose faults last. */
export const LASTING = {
  ...TIMING,
  'at-most': optional(integer(1), 'How many of its faults may last at once. Default: no limit'),
  for: optional(
    rangeOf('duration', parseDuration),
    'How long each lasts, such as 50ms..500ms. Default: up to "every"',
  ),
};

/** The key of a step whose fault ends by itself, and its option in the test API. */
export const FOR = { for: optional(duration, 'How long it lasts. Default: to the end of the run') };
export interface Lasting {
  /** Milliseconds, or text such as `'2s'`. By default it lasts to the end of the run. */
  for?: number | string | undefined;
}

/** Draws a fault that has nothing to it but its board. */
export function onOneBoard<Verb extends string>(
  rule: OnBoards<Verb>,
  sampler: Sampler,
  random: Random,
): OnBoards<Verb> {
  return { do: rule.do, boards: [sampler.pick(rule.boards, random)] };
}

export const oneOrList = (names: string[]): string | string[] => (names.length > 1 ? names : names.join());
