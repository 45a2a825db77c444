import type { Micros } from '../../common/time.js';
import type { Cause, LineFault } from '../../trace/events.js';

export const FIFO_SIZE = 16;
export const MIN_BAUD = 50;
export const MAX_BAUD = 12_000_000;

/** The usual characters of software flow control. */
export const XON = 0x11;
export const XOFF = 0x13;

export type Parity = 'none' | 'odd' | 'even' | 'mark' | 'space';

/** How a port puts bytes on the wire. */
export interface LineSettings {
  baud: number;
  dataBits: 5 | 6 | 7 | 8;
  parity: Parity;
  stopBits: 1 | 2;
  /** Send only while CTS is high, and lower RTS while the input buffer is nearly full. */
  rtscts: boolean;
}

export const DEFAULT_LINE: Readonly<LineSettings> = {
  baud: 115_200,
  dataBits: 8,
  parity: 'none',
  stopBits: 1,
  rtscts: false,
};

/** The start bit, the data, the parity bit and the stop bits. */
export function bitsPerByte({ dataBits, parity, stopBits }: LineSettings): number {
  return 1 + dataBits + (parity === 'none' ? 0 : 1) + stopBits;
}

/** How long one character takes, unrounded. */
export function characterTime(settings: LineSettings): number {
  return (bitsPerByte(settings) * 1e6) / settings.baud;
}

export interface ModemLines {
  /** Outputs. */
  rts: boolean;
  dtr: boolean;
  /** Inputs: the far end's RTS and DTR. */
  cts: boolean;
  dsr: boolean;
}

/** Bytes that cross a wire back to back. They are handed over when the last stop bit ends. */
export interface Burst {
  readonly data: Buffer;
  readonly settings: Readonly<LineSettings>;
  /** From the first start bit to the end. */
  readonly span: Micros;
  /** The `serial.send`, `serial.input` or `serial.collision`. */
  readonly cause: Cause;
  /** The bits that noise has inverted, counted from the first start bit. */
  readonly flipped?: readonly number[] | undefined;
  /** Set if another sender inverted them. */
  readonly hasCollided?: true;
}

/** A UART as its driver sees it. It interrupts when bytes have arrived, and when the transmit FIFO has run empty. */
export interface UartRegisters {
  settings: Readonly<LineSettings>;
  readonly modemLines: ModemLines;
  /** How many bytes `transmit` takes now: none until the last ones have left. */
  readonly transmitRoom: number;
  transmit(data: Buffer, cause: Cause): void;
  /** Whether characters with a framing or parity error are received, rather than dropped. */
  setKeepsFaulty(keepsFaulty: boolean): void;
  /** What is wrong with the character in the receive FIFO. Such a one comes alone, and a break is a zero. */
  readonly fault: LineFault | undefined;
  /** Empties the receive FIFO. */
  takeReceived(): Buffer | undefined;
  /** Discards what has been received, which includes the part of a burst that has crossed by now. */
  clearReceiver(): void;
  /** Discards what `transmit` took, unless it has begun to leave. Programs such as libmodbus count on that part going on. */
  clearTransmitter(): void;
  /** Holds the line low. The transmitter goes on meanwhile, so what it sends is lost. */
  setBreak(isOn: boolean, cause: Cause): void;
  /** Asks senders to pause: the testbed's own always do, and a cable's far end if both ends use `rtscts`. */
  setThrottled(isThrottled: boolean): void;
  setOutputs(outputs: Partial<Pick<ModemLines, 'rts' | 'dtr'>>): void;
}

/** Something plugged into a port that takes its output. It calls `wireChanged` when a signal of its own changes. */
export interface Wire {
  readonly cts: boolean;
  readonly dsr: boolean;
  /** Stops the transmitter even without `rtscts`. */
  readonly isCongested: boolean;
  /** The most bytes that its far end takes at a time. */
  readonly burstSize: number;
  /** Settings that it keeps in force through a reboot. */
  readonly heldSettings?: Partial<LineSettings>;
  /** The first start bit goes out. `carry` follows when the last stop bit has, unless the power goes first. */
  begin?(burst: Burst): void;
  carry(burst: Burst): void;
  carryBreak(isOn: boolean, cause: Cause): void;
}

/** What a wire leads to. */
export interface Listener {
  receive(burst: Burst): void;
  /** One more sender holds the line low, or one fewer. */
  receiveBreak(isOn: boolean, cause: Cause): void;
}

/** A UART as wires see it. */
export interface SerialLine extends Listener {
  settings: Readonly<LineSettings>;
  readonly fifoSize: number;
  /** The bytes that it moves at a time: its FIFO's worth, or fewer for the sake of a wire. */
  readonly burstSize: number;
  readonly isPowered: boolean;
  readonly rts: boolean;
  readonly dtr: boolean;
  /** True while a burst might be lost to overrun. */
  readonly isThrottled: boolean;
  setBootBaud(baud: number): void;
  attach(wire: Wire): void;
  wireChanged(): void;
  /** `listener` runs whenever any of the above may have changed, perhaps in the middle of a call. */
  watch(listener: () => void): void;
}

/** Times bursts in whole microseconds. What rounding adds to one is taken off the next, so a stream never drifts. */
export class BaudClock {
  private end: Micros = -1;
  private baud = 0;
  /** How long before `end` the last bit really ended, in microseconds times the baud rate. */
  private slack = 0;

  /** When `bytes` that start at `now` have crossed. */
  endOf(bytes: number, settings: LineSettings, now: Micros): Micros {
    const { baud } = settings;
    const credit = now === this.end && baud === this.baud ? this.slack : 0;
    const owed = bytes * bitsPerByte(settings) * 1e6 - credit;
    const span = Math.ceil(owed / baud);
    this.slack = span * baud - owed;
    this.baud = baud;
    this.end = now + span;
    return this.end;
  }
}
