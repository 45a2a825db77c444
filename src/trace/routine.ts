import type { Cause, EventOf, NetSendEvent } from './events.js';

/** What every call, switch and packet makes: nine in ten of all events, which few observers need. */
export const ROUTINE_TYPES = [
  'syscall',
  'select.wait',
  'irq',
  'task.run',
  'task.stop',
  'net.send',
  'net.deliver',
] as const;
export type RoutineEvent = EventOf<(typeof ROUTINE_TYPES)[number]>;

/** Follows chains of causes through the routine events, which need not be built for it. Times are milliseconds. */
export interface Lineage {
  called(id: number, time: number, board: string, task: string | undefined, call: string): void;
  selected(id: number, time: number, board: string, task: string | undefined): void;
  sent(
    id: number,
    time: number,
    board: string,
    cause: Cause,
    packet: Pick<NetSendEvent, 'protocol' | 'kind'>,
  ): void;
  arrived(id: number, time: number, board: string, cause: Cause, type: 'net.deliver' | 'irq'): void;
}
