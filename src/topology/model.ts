import type { BoardSpec } from '../board/spec.js';
import type { Sanitizer } from '../c/abi.js';
import type { Range } from '../common/quantities.js';
import type { Program } from '../kernel/calls/sys.js';
import type { TraceEvent } from '../trace/events.js';
import type { ExposeSpec, LinkRule, MediumSpec } from '../net/specs.js';
import type { Scope } from './faults/kind.js';
import type { Action, RuleBody } from './faults/table.js';

/** A checked topology with defaults filled in, counts and patterns expanded and programs loaded. Times are in ms. */
export interface Topology {
  name: string;
  /** As the user gave it; absent for a topology given as an object. */
  file: string | undefined;
  /** The absolute path at which its relative paths start. */
  folder: string;
  /** The files that were read to load it, its own among them. */
  inputs: readonly string[];
  network: 'host' | 'virtual';
  seed: number;
  duration: number | undefined;
  /** Whether a task that reaches past the simulation fails the run. */
  strict: boolean;
  /** Whether events keep the first bytes of what is sent. */
  payloads: boolean;
  boards: BoardSpec[];
  exposes: ExposeSpec[];
  /** The cables, then the buses. */
  media: MediumSpec[];
  linkRules: LinkRule[];
  /** Each remote's real IPv4 address, by name. `host` is not listed. */
  remotes: ReadonlyMap<string, string>;
  /** What its faults may name. */
  scope: Scope;
  /** In order of time, then of the file. */
  scenario: Step[];
  chaos: ChaosRule[];
  expect: Expectation[];
  /** Whether it says what must hold, if only that nothing crashes. */
  isTest: boolean;
  /** For the user: what it asks for that this release no longer does. */
  notices: string[];
  /** Those that it has built or read so far, also through its modules. */
  programsInC: ReadonlySet<Program<never>>;
  /** For a build that does not say. */
  sanitizers: Sanitizer[];
  /** Undefined for a board whose programs have no state in their files, and so can be shared with any other. */
  reloadOf(board: BoardSpec): Reload | undefined;
  /** For one run: gives `expect` with the checks' files evaluated afresh. Nothing is read or compiled again. */
  renew(expect: Expectation[]): Promise<Expectation[]>;
}

/** Evaluates the files of a board's programs afresh, and gives each one's successor. Rejects with a UsageError. */
export type Reload = () => Promise<ReadonlyMap<Program, Program>>;

/** What a scenario step or an expectation looks like in the user's file, for messages. */
export interface Source {
  /** `file:line:column`, or a path such as `expect[2]` for a topology given as an object. */
  where: string;
}

export type Step = Source & Action & { at: number };

/** When a rule's faults come, and how long they last. */
export interface Timing {
  every: number;
  lasts: Range;
  atMost: number;
  after: number;
  before: number;
  /** The share of seeds that have the rule. */
  seeds: number;
}

/** What may go wrong, and how often. `stream` names its random numbers, so that no other rule has a bearing on them. */
export type ChaosRule = Source &
  RuleBody &
  Timing & {
    stream: string;
    /** For one that comes from `all`: its keys, as a user would write them. */
    written?: object;
  };

/** `text` is a regular expression for `matches` and `never-matches`. */
export type BoardCheck =
  | { check: 'prints' | 'matches'; text: string; atLeast: number; atMost: number }
  | { check: 'exits'; task: string; atLeast: number; atMost: number }
  | { check: 'never-prints' | 'never-matches'; text: string }
  | { check: 'select-wakes'; kind: string; from: string[] | undefined; atLeast: number; atMost: number }
  | {
      check: 'file';
      path: string;
      contains: string | undefined;
      equals: string | undefined;
      matches: string | undefined;
    };

/** What the function of a `check` gives, once for each run. A throw, or a result of `false`, fails the run at that instant. */
export interface Check {
  /** A whole line of a console, with no line ending and no colours. */
  line?(line: { board: string; task: string | undefined; time: number; text: string }): void;
  event?(event: TraceEvent): void;
  /** The run has ended, and nothing has cut it short. */
  end?(): void;
}

/** A user's function. With no `boards` it hears of everything. */
export interface OwnCheck {
  check: 'function';
  name: string;
  start: (args: unknown) => unknown;
  args: unknown;
  boards: string[] | undefined;
}

/** One for each board that `board` has matched, and one for all of `any-board`. `before` may be Infinity. */
export type Expectation = Source & { after: number; before: number } & (
    (BoardCheck & ({ board: string } | { boards: string[] })) | OwnCheck
  );
