import type { Cause, LinkEvent, LinkSetEvent } from '../../trace/events.js';
import type { Tracer } from '../../trace/tracer.js';

/** What joins serial ports, as steps and tests change it. Ports are named as in `hub/tty1`, and are its own. */
export interface Medium {
  /** Whether the port is connected at all. */
  setPlugged(port: string, isPlugged: boolean): void;
  /** Whether `b` hears `a` and, unless `oneWay`, `a` hears `b`. */
  setJoined(a: string, b: string, isJoined: boolean, oneWay: boolean): void;
  /** With `oneWay`, only for what `a` sends. */
  setBitErrors(a: string, b: string, bitErrors: number, oneWay: boolean): void;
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
  const id = trace.nextId();
  const head = { id, time: trace.time, type: change.type, board: a.board, peer: b.board };
  trace.emit?.({
    ...head,
    ...change,
    oneWay: oneWay || undefined,
    ports: [a.port, b.port],
    bus,
  });
  return id;
}
