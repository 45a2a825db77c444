import type { BaseEvent } from './base.js';

interface OperationEvent<Type extends string> extends BaseEvent<Type> {
  operation: 'program' | 'erase';
  /** From the start of the chip. */
  offset: number;
  bytes: number;
}

/** The chip turns busy. The cause is the call that asked. */
export type FlashStartEvent = OperationEvent<'flash.start'>;

/** The chip is idle again. The cause is the `flash.start`. */
export type FlashDoneEvent = OperationEvent<'flash.done'>;

/** A power cut leaves the operation partly done. */
export type FlashTornEvent = OperationEvent<'flash.torn'>;

export type FlashEvent = FlashStartEvent | FlashDoneEvent | FlashTornEvent;
