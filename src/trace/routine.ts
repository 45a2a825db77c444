import type { Micros } from '../common/time.js';
import type { Cause, EventOf, NetSendEvent, ReadyDescriptor, SelectWakeEvent } from './events.js';

/** What every call, switch and packet makes: nine in ten of all events, which few observers need. */
export const ROUTINE_TYPES = [
  'syscall',
  'syscall.return',
  'select.wait',
  'irq',
  'task.run',
  'task.stop',
  'net.send',
  'net.deliver',
] as const;
export type RoutineEvent = EventOf<(typeof ROUTINE_TYPES)[number]>;

/** Only time ends these calls. */
export const SLEEPS: readonly unknown[] = [
  'sleep',
  'vTaskDelay',
  'xTaskDelayUntil',
  'osDelay',
  'osDelayUntil',
];

/** Follows chains of causes through the routine events, which need not be built for it. Boards go by their numbers. */
export interface CauseTracker {
  called(id: number, time: Micros, board: number, task: string | undefined, call: string): void;
  selected(id: number, time: Micros, board: number, task: string | undefined): void;
  sent(
    id: number,
    time: Micros,
    board: number,
    cause: Cause,
    packet: Pick<NetSendEvent, 'protocol' | 'kind'>,
  ): void;
  arrived(id: number, time: Micros, board: number, cause: Cause, type: 'net.deliver' | 'irq'): void;
}

/** Hears how each select ends, with no `select.wake` built for it. */
export interface WakeCounter {
  woke(board: number, reason: SelectWakeEvent['reason']): void;
  /** Follows for each descriptor that was ready. `cause` made it so, and `waited` is how long the select slept. */
  found(
    board: number,
    kind: string,
    set: ReadyDescriptor['for'],
    cause: Cause,
    time: Micros,
    waited: Micros,
  ): void;
}
