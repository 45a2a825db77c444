import type { BoardSpec } from '../board/spec.js';
import type { Range } from '../common/quantities.js';
import type { Program } from '../kernel/calls/sys.js';
import type { TraceEvent } from '../trace/events.js';
import type { BusSpec, CableSpec, ExposeSpec, LinkProperties, LinkRule } from '../net/specs.js';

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
  cables: CableSpec[];
  buses: BusSpec[];
  linkRules: LinkRule[];
  /** Each remote's real IPv4 address, by name. `host` is not listed. */
  remotes: ReadonlyMap<string, string>;
  /** In order of time, then of the file. */
  scenario: Step[];
  chaos: ChaosRule[];
  expect: Expectation[];
  /** Whether it says what must hold, if only that nothing crashes. */
  isTest: boolean;
  /** For the user: what it asks for that this release no longer does. */
  notices: string[];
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

export type Sides = [string[], string[]];

/** Names are of boards, of `host` or a remote, or of ports on one cable or bus (`hub/tty1`). */
export type Action =
  | { do: 'cut' | 'heal'; between: Sides; oneWay?: true | undefined }
  | { do: 'set'; between: Sides; oneWay?: true | undefined; changes: Partial<LinkProperties> }
  | { do: 'unplug' | 'plug'; ports: string[] }
  | { do: 'set-noise'; pairs: [string, string][]; oneWay?: true | undefined; bitErrors: number }
  | { do: 'power-off' | 'power-on' | 'reboot'; boards: string[] }
  | { do: 'type'; text: string | Buffer; board: string; port: 'tty0' | 'tty1' }
  | { do: 'interrupt'; board: string; line: number; data: unknown }
  | { do: 'preempt'; board: string; task: string; unit: PreemptUnit; count: number };

/** How far a task has come: by its chances to give way, or by the cycles that its C has used. */
export type PreemptUnit = 'point' | 'cycles';

export type Step = Source & Action & { at: number };

/** What a `set` step can change. */
export type Settings = Partial<LinkProperties & { bitErrors: number }>;

export interface LinkFaults {
  do: 'cut' | 'set';
  /** Two sides on the network, or pairs of serial ports. A port that is named alone is paired with itself. */
  reach: { between: Sides } | { ports: [string, string][] };
  /** Undefined leaves it to chance. */
  oneWay: boolean | undefined;
  changes: Partial<Record<keyof Settings, Range>>;
}

export interface BoardFaults {
  do: 'power-off' | 'reboot' | 'preempt';
  boards: string[];
  during: 'flash' | undefined;
}

/** What may go wrong, and how often. */
export type ChaosRule = Source &
  (LinkFaults | BoardFaults) & {
    /** Names its random stream by all that it says, so that no other rule has a bearing on its draws. */
    stream: string;
    every: number;
    lasts: Range;
    atMost: number;
    after: number;
    before: number;
  };

/** `text` is a regular expression for `matches` and `never-matches`. */
export type BoardCheck =
  | { check: 'prints' | 'matches'; text: string; atLeast: number; atMost: number }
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
