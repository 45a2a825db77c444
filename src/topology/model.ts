import type { BoardSpec } from '../board/spec.js';
import type { BusSpec, CableSpec, ExposeSpec, LinkProperties, LinkRule, TcpModel } from '../net/specs.js';

/** A checked topology with defaults filled in, counts and patterns expanded and programs loaded. Times are in ms. */
export interface Topology {
  name: string;
  /** As the user gave it; absent for a topology given as an object. */
  file: string | undefined;
  network: 'host' | 'virtual';
  tcp: TcpModel;
  seed: number;
  duration: number | undefined;
  /** Whether a task that reaches past the simulation fails the run. */
  strict: boolean;
  boards: BoardSpec[];
  exposes: ExposeSpec[];
  cables: CableSpec[];
  buses: BusSpec[];
  linkRules: LinkRule[];
  /** Each remote's real IPv4 address, by name. `host` is not listed. */
  remotes: ReadonlyMap<string, string>;
  /** In order of time, then of the file. */
  scenario: Step[];
  expect: Expectation[];
}

/** What a scenario step or an expectation looks like in the user's file, for messages. */
export interface Source {
  /** `file:line:column`, or a path such as `expect[2]` for a topology given as an object. */
  where: string;
}

/** Names are of boards, of `host` or a remote, or of ports on one cable or bus (`hub/tty1`). */
export type Action =
  | { do: 'cut' | 'heal'; between: [string[], string[]]; oneWay?: true | undefined }
  | { do: 'set'; between: [string[], string[]]; oneWay?: true | undefined; changes: Partial<LinkProperties> }
  | { do: 'unplug' | 'plug'; ports: string[] }
  | { do: 'set-noise'; pairs: [string, string][]; oneWay?: true | undefined; bitErrors: number }
  | { do: 'power-off' | 'power-on' | 'reboot'; boards: string[] }
  | { do: 'type'; text: string | Buffer; board: string; port: 'tty0' | 'tty1' }
  | { do: 'interrupt'; board: string; line: number; data: unknown };

export type Step = Source & Action & { at: number };

export type Check =
  | { check: 'prints'; text: string; atLeast: number; atMost: number }
  | { check: 'never-prints'; text: string }
  | { check: 'select-wakes'; kind: string; from: string[] | undefined; atLeast: number; atMost: number }
  | { check: 'file'; path: string; contains: string | undefined; equals: string | undefined };

/** One for each board that the user's pattern matched. `after` defaults to 0, `before` to Infinity. */
export type Expectation = Source & Check & { board: string; after: number; before: number };
