import type { FlashEvent } from './flash-events.js';
import type { KernelEvent } from './kernel-events.js';
import type { NetEvent } from './net-events.js';
import type { SerialEvent } from './serial-events.js';

export type TraceEvent = KernelEvent | NetEvent | SerialEvent | FlashEvent;

export type EventOf<Type extends TraceEvent['type']> = Extract<TraceEvent, { type: Type }>;
