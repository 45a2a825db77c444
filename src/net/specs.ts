import { DEFAULT_DELAY } from '../trace/header.js';

export type SerialPortName = 'tty0' | 'tty1';

/** As topologies and traces write it: `hub/tty1`. Its type keeps it apart from the name of a machine. */
export type PortName = `${string}/${SerialPortName}`;

export function portName<Port extends string>({
  board,
  port,
}: {
  board: string;
  port: Port;
}): `${string}/${Port}` {
  return `${board}/${port}`;
}

/** How one direction of a network link behaves. */
export interface LinkProperties {
  /** Milliseconds, one way. */
  delay: number;
  /** Each packet's delay differs by up to this many milliseconds, either way. */
  jitter: number;
  /** Probabilities, from 0 to 1. */
  loss: number;
  duplicate: number;
  /** Bits a second; Infinity for no limit. */
  rate: number;
  /** How many packets may wait for a link with a rate. */
  queue: number;
}

/** Between boards that no rule names. A rule's missing keys come from here too. */
export const DEFAULT_LINK: Readonly<LinkProperties> = {
  delay: DEFAULT_DELAY,
  jitter: 0,
  loss: 0,
  duplicate: 0,
  rate: Infinity,
  queue: 100,
};

/** The last rule that names a pair wins, whole. Patterns match boards only; `host` and remotes must be named. */
export interface LinkRule extends LinkProperties {
  between: readonly [ReadonlySet<string>, ReadonlySet<string>];
  /** It applies only from the first side to the second. */
  oneWay?: true | undefined;
  /** The first side is behind a NAT, which forgets a flow that is idle for this many milliseconds. */
  nat?: number | undefined;
}

export interface BoardPort {
  board: string;
  port: SerialPortName;
}

export interface WiredPort extends BoardPort {
  /** Its rate at boot. */
  baud: number;
  /** On a bus: its receiver stays on while it sends. */
  echoes?: true | undefined;
}

/** What joins serial ports: a null-modem cable, which has two, or an RS-485 bus. */
export interface MediumSpec {
  kind: 'cable' | 'bus';
  ports: readonly [WiredPort, ...WiredPort[]];
  /** The probability that any one bit is flipped. */
  bitErrors: number;
}

interface Exposure {
  board: string;
  /** The host's address and port; port 0 asks for a free one. */
  bind: string;
  hostPort: number;
  /** `file:line:column`, for the message when the port is busy. */
  where: string;
}

export interface SocketExposeSpec extends Exposure {
  protocol: 'udp' | 'tcp';
  port: number;
}

export interface SerialExposeSpec extends Exposure {
  protocol: 'serial';
  port: SerialPortName;
  rfc2217: boolean;
  /** Whether a new client first gets the port's recent output. */
  history: boolean;
  /** If it is a bus that is exposed: the names of all its ports, of which `board` and `port` give the first. */
  bus?: readonly string[] | undefined;
}

export type ExposeSpec = SocketExposeSpec | SerialExposeSpec;

/** For people: `hub tcp 80`, or `bus of hub/tty1`. */
export function exposedName(
  spec: Pick<ExposeSpec, 'board' | 'protocol' | 'port'> & Pick<SerialExposeSpec, 'bus'>,
): string {
  return spec.bus ? `bus of ${spec.bus[0]}` : `${spec.board} ${spec.protocol} ${spec.port}`;
}
