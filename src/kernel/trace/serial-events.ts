import type { BaseEvent } from './base.js';

interface PortEvent<Type extends string> extends BaseEvent<Type> {
  /** `tty0` or `tty1`. */
  port: string;
  bytes: number;
}

/** Bytes start to leave a UART. The cause is the call that wrote them. */
export type SerialSendEvent = PortEvent<'serial.send'>;

/** Bytes for a port of `board` come from outside: a host client, a keyboard or a scenario step. */
export interface SerialInputEvent extends PortEvent<'serial.input'> {
  source: 'client' | 'typed';
}

/** Bytes have reached a UART's FIFO. The cause is their `serial.send` or `serial.input`. */
export type SerialReceiveEvent = PortEvent<'serial.receive'>;

/** Bytes meant for a port of `board` are lost. */
export interface SerialDropEvent extends PortEvent<'serial.drop'> {
  reason: 'overrun' | 'unplugged' | 'powered-off' | 'framing' | 'parity';
}

export type SerialEvent = SerialSendEvent | SerialInputEvent | SerialReceiveEvent | SerialDropEvent;

/** Reports lost bytes, if there are any. */
export function traceDrop(
  trace: { readonly time: number; nextId(): number; emit: ((event: SerialDropEvent) => void) | undefined },
  { board, port, bytes, reason, cause }: Omit<SerialDropEvent, 'id' | 'time' | 'type'>,
): void {
  if (bytes === 0) return;
  const id = trace.nextId();
  trace.emit?.({ id, time: trace.time, type: 'serial.drop', board, cause, port, bytes, reason });
}
