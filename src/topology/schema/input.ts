import type { Component } from '../../board/spec.js';
import type { Build } from '../../c/options.js';
import type { Program } from '../../kernel/calls/sys.js';
import type { SerialPortName } from '../../net/specs.js';
import type { TraceEvent } from '../../trace/events.js';

/** Milliseconds, or text with a unit: `'250us'`, `'2s'`. */
type Duration = number | string;
/** A fraction from 0 to 1, or text such as `'1%'`. */
type Probability = number | string;
/** A board's name, a pattern such as `'box-*'`, or a list of those. */
type Boards = string | readonly string[];
/** Exactly two. Not a tuple, so that a topology kept in a variable needs no `as const`. */
type Pair<Side> = readonly Side[];
/** Offers the words to an editor, and still takes a variable of type string. */
type Word<Known extends string> = Known | (string & {});

/** A built-in program's name, `./file.ts`, `./file.ts#name`, `./main.c`, or the program itself. */
type Run = string | Program;

interface DriverInput {
  run: Run;
  name?: string;
  /** The program's second parameter. By default `{}`. */
  with?: unknown;
}

interface TaskInput extends DriverInput {
  /** From 0, the highest, to 255. By default 100. */
  priority?: number;
  /** How a C program is built. */
  build?: Build;
}

interface FlashInput {
  /** The path of a JFFS2 image. */
  image?: string;
  /** Contents by absolute path on the board. */
  files?: Readonly<Record<string, string | Uint8Array>>;
  /** Sizes are bytes, or text such as `'1MiB'`. */
  partitions?: readonly { size: number | string; mount?: string }[];
  'erase-time'?: Duration;
  'program-time'?: Duration;
}

type ExposeInput = { host?: number; bind?: string } & (
  { udp: number } | { tcp: number } | { serial: Word<SerialPortName>; rfc2217?: boolean; history?: boolean }
);

export interface BoardInput {
  /** Makes this many boards, named `NAME-1`, `NAME-2` and so on. */
  count?: number;
  address?: string;
  components?: readonly Word<Component>[];
  /** The speed at which C programs compute: hertz, or text such as `'48MHz'`. */
  cpu?: number | string;
  limits?: { files?: number; drivers?: number };
  /** Parts per million, or text such as `'50ppm'`. */
  clock?: { drift?: number | string };
  /** The bytes that a serial port moves at a time, from 1 to 16. */
  uart?: { fifo?: number };
  flash?: FlashInput;
  drivers?: readonly (Run | DriverInput)[];
  tasks?: readonly (Run | TaskInput)[];
  expose?: readonly ExposeInput[];
}

export interface LinkInput {
  delay?: Duration;
  jitter?: Duration;
  loss?: Probability;
  duplicate?: Probability;
  /** Bits a second, or text such as `'10Mbit'` or `'unlimited'`. */
  rate?: number | string;
  queue?: number;
}

interface Direction {
  /** Only from the first side to the second. */
  'one-way'?: boolean;
}

interface RuleInput extends LinkInput, Direction {
  between: Pair<Boards>;
}

interface CableInput {
  /** Such as `['hub/tty1', 'box/tty1']`. */
  serial: Pair<string>;
  baud?: number | Pair<number>;
  'bit-errors'?: Probability;
}

interface BusInput {
  /** Such as `['hub/tty1', 'meter/tty1']`. A board may be a pattern. */
  bus: string | readonly string[];
  baud?: number;
  'bit-errors'?: Probability;
  expose?: { host?: number; bind?: string; rfc2217?: boolean };
}

/** Two sides, or one serial port. */
type Sides = Pair<Boards> | string;

export type StepInput = { at: Duration } & (
  | ({ cut: Sides } & Direction)
  | ({ heal: Sides } & Direction)
  | ({ set: Sides; 'bit-errors'?: Probability } & Direction & LinkInput)
  | { 'power-off': Boards }
  | { 'power-on': Boards }
  | { reboot: Boards }
  | { type: string; into: string }
  | { interrupt: number; on: Boards; data?: unknown }
  | { preempt: Boards; task: string; point?: number; cycles?: number }
);

interface Window {
  after?: Duration;
  before?: Duration;
}

/** A value, or text such as `'50ms..500ms'`. */
type Range = number | string;

interface Lasting {
  for?: Range;
  'at-most'?: number;
}

type ChaosInput = Window & { every?: Duration } & (
    | ({ cut: Sides } & Direction & Lasting)
    | ({ set: Sides } & Direction & Lasting & Partial<Record<keyof LinkInput | 'bit-errors', Range>>)
    | ({ 'power-off': Boards; during?: Word<'flash'> } & Lasting)
    | { reboot: Boards; during?: Word<'flash'>; 'at-most'?: number }
    | { preempt: Boards }
  );

/** What the function of a `check` gives, once for each run. A throw fails the run at that instant. */
export interface Check {
  /** A whole line of a console, with no line ending. */
  line?(line: { board: string; task: string | undefined; time: number; text: string }): void;
  event?(event: TraceEvent): void;
  /** The run has ended, and nothing has cut it short. */
  end?(): void;
}

interface Times {
  'at-least'?: number;
  'at-most'?: number;
}

type BoardExpectationInput = ({ board: Boards } | { 'any-board': Boards }) &
  (
    | ({ prints: string } & Times)
    | { 'never-prints': string }
    | ({ matches: string } & Times)
    | { 'never-matches': string }
    | ({ 'select-wakes': Word<Component | 'udp' | 'tcp' | 'timeout' | 'any'>; from?: Boards } & Times)
    | { file: string; contains?: string; equals?: string; matches?: string }
  );

type ExpectationInput = Window &
  (BoardExpectationInput | { check: string | ((args: never) => Check); with?: unknown; board?: Boards });

/** A topology as an object, with the keys of the YAML file. Paths are relative to the working directory. */
export interface TopologyInput {
  name?: string;
  /** Where its relative paths start instead. */
  folder?: string;
  network?: Word<'host' | 'virtual'>;
  seed?: number;
  duration?: Duration;
  strict?: boolean;
  payloads?: boolean;
  boards: Readonly<Record<string, BoardInput | null>>;
  links?: readonly (RuleInput | CableInput | BusInput)[];
  /** IPv4 addresses by name. */
  remotes?: Readonly<Record<string, string>>;
  scenario?: readonly StepInput[];
  chaos?: readonly ChaosInput[];
  expect?: readonly ExpectationInput[] | Word<'no-crash'>;
}
