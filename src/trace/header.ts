export const TRACE_FORMAT = 'qplus-trace';
export const TRACE_VERSION = 1;

/** The milliseconds of delay between boards that no link rule names. A header does not list those links. */
export const DEFAULT_DELAY = 0.1;

export interface NamedAddress {
  name: string;
  /** A simulated address. */
  address: string;
}

export interface HeaderBoard extends NamedAddress {
  /** How much its clock runs fast, in parts per million. Events always have the true time. */
  drift?: number | undefined;
}

/** How one direction of a link behaves. */
export interface LinkTraits {
  /** Milliseconds. */
  delay: number;
  jitter: number;
  /** Probabilities, from 0 to 1. */
  loss: number;
  duplicate: number;
  /** Bits a second, or null for no limit. */
  rate: number | null;
}

/** A link rule. The last one that names a pair of boards, in that direction, wins. */
export interface HeaderLink extends LinkTraits {
  between: [string[], string[]];
  /** It applies only from the first side to the second. */
  oneWay?: true | undefined;
}

/** The first line of a trace. Like the events, it holds no wall-clock value and no host port. */
export interface TraceHeader {
  type: 'header';
  format: typeof TRACE_FORMAT;
  version: typeof TRACE_VERSION;
  name: string;
  network: 'host' | 'virtual';
  /** Absent from traces of release 0.1 whose TCP did not retransmit, and was held up by its links instead. */
  tcp?: 'linux' | undefined;
  seed: number;
  /** How many bytes of each payload its events keep. Absent for none. */
  payloads?: number | undefined;
  boards: HeaderBoard[];
  /** The ends of each serial cable, such as `hub/tty1`. */
  cables: string[][];
  /** The ports on each RS-485 bus. Absent if there is none. */
  buses?: string[][] | undefined;
  links: HeaderLink[];
  /** The aliases of `host` and the remotes. */
  outside: NamedAddress[];
}
