import type { Cause, LinkEvent, LinkSetEvent } from '../../trace/events.js';
import type { Tracer } from '../../trace/tracer.js';
import type { PortName } from '../specs.js';

/** What joins serial ports, as faults change it. The ports that it is given are its own. */
export interface Medium {
  /** Whether the port is connected at all. */
  setPlugged(port: PortName, isPlugged: boolean): void;
  /** Whether `b` hears `a` and, unless `oneWay`, `a` hears `b`. */
  setJoined(a: PortName, b: PortName, isJoined: boolean, oneWay: boolean): void;
  /** With `oneWay`, only for what `a` sends. */
  setBitErrors(a: PortName, b: PortName, bitErrors: number, oneWay: boolean): void;
}

type End = Record<'board' | 'port', string>;
type Change = Pick<LinkEvent, 'type' | 'state'> | Pick<LinkSetEvent, 'type' | 'changes'>;

export function traceChange(
  trace: Tracer,
  [a, b]: readonly [End, End],
  change: Change,
  oneWay: boolean,
  bus?: number,
): Cause {
  const head = { type: change.type, board: a.board, peer: b.board };
  return trace.note({ ...head, ...change, oneWay: oneWay || undefined, ports: [a.port, b.port], bus });
}
