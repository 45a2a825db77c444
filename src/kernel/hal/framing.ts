import type { Clock, Micros, Timer } from '../../common/time.js';
import { bitsPerByte, type Burst, type LineSettings, type Parity } from './uart.js';

/** What a receiver makes of the bits after a start bit. */
export interface Character {
  readonly byte: number;
  readonly fault?: 'framing' | 'parity' | undefined;
}

/** Clears the bits that a narrow character does not carry. */
export function narrowed(data: Buffer, { dataBits }: LineSettings): Buffer {
  return dataBits === 8 ? data : Buffer.from(data.map((byte) => byte & ((1 << dataBits) - 1)));
}

/** A character whose stop bit lies beyond the end of its burst. */
interface Unfinished {
  /** From its start bit on. */
  readonly levels: Uint8Array;
  readonly burst: Burst;
  readonly end: Micros;
  readonly timer: Timer;
}

/**
 * Receives as the chip does: waits for a falling edge, then samples the middle of each bit by its own clock. So rates
 * a few percent apart work, and others give garbage and framing errors.
 */
export class Sampler {
  private unfinished: Unfinished | undefined = undefined;

  /** `deliver` gets no character for a burst whose pulses were all too short to pass for a start bit. */
  constructor(
    private readonly clock: Clock,
    private readonly receiver: { readonly settings: Readonly<LineSettings> },
    private readonly deliver: (characters: readonly Character[], burst: Burst) => void,
  ) {}

  /** Whether the burst's bytes arrive as they are, and need not be sampled. */
  isIntact({ settings: sent, flipped }: Burst): boolean {
    const { baud, dataBits, parity } = this.receiver.settings;
    return (
      !flipped &&
      !this.unfinished &&
      sent.baud === baud &&
      sent.dataBits === dataBits &&
      sent.parity === parity
    );
  }

  /** Takes a burst that has just ended. If the next `mayFollow` with no pause, a character can span both; else the wire is idle. */
  take(burst: Burst, mayFollow: boolean): void {
    const { clock, unfinished } = this;
    const follows =
      unfinished?.end === clock.now - burst.span && unfinished.burst.settings.baud === burst.settings.baud;
    if (follows) this.reset();
    else this.finish();
    const levels = follows ? Buffer.concat([unfinished.levels, waveform(burst)]) : waveform(burst);
    const { characters, rest } = sample(levels, burst.settings.baud, this.receiver.settings, mayFollow);
    if (rest) {
      // The next burst may be longer by its rounding, and is handed over first.
      const timer = clock.at(clock.now + Math.ceil(burst.span) + 2, () => this.finish());
      this.unfinished = { levels: rest, burst, end: clock.now, timer };
    }
    if (characters.length > 0 || !rest) this.deliver(characters, burst);
  }

  /** Forgets an unfinished character. */
  reset(): void {
    this.unfinished?.timer.cancel();
    this.unfinished = undefined;
  }

  private finish(): void {
    if (!this.unfinished) return;
    const { levels, burst } = this.unfinished;
    this.reset();
    this.deliver(sample(levels, burst.settings.baud, this.receiver.settings, false).characters, burst);
  }
}

/** `levels` has one for each of the sender's bits. If more `mayFollow`, it stops at a character that needs them. */
function sample(
  levels: Uint8Array,
  senderBaud: number,
  settings: LineSettings,
  mayFollow: boolean,
): { characters: Character[]; rest?: Uint8Array } {
  const bitTime = senderBaud / settings.baud;
  const stopBit = bitsPerByte(settings) - settings.stopBits;
  const characters: Character[] = [];
  for (let edge = 0; edge < levels.length; edge++) {
    if (levels[edge] === 1 || levels[edge - 1] === 0) continue;
    const placeOf = (index: number): number => Math.floor(edge + (index + 0.5) * bitTime);
    const bit = (index: number): number => levels[placeOf(index)] ?? 1;
    if (mayFollow && placeOf(stopBit) >= levels.length) return { characters, rest: levels.subarray(edge) };
    if (bit(0) === 1) continue;
    let byte = 0;
    for (let index = 0; index < settings.dataBits; index++) byte |= bit(1 + index) << index;
    const isParityWrong = settings.parity !== 'none' && bit(stopBit - 1) !== parityBit(byte, settings.parity);
    characters.push({ byte, fault: bit(stopBit) === 0 ? 'framing' : isParityWrong ? 'parity' : undefined });
    edge = placeOf(stopBit);
  }
  return { characters };
}

/** The bytes of those characters that have no fault. */
export function soundBytes(characters: readonly Character[]): Buffer {
  return Buffer.from(characters.filter(({ fault }) => !fault).map(({ byte }) => byte));
}

/** The burst without its first `count` bytes. */
export function tailOf(burst: Burst, count: number): Burst {
  const bits = count * bitsPerByte(burst.settings);
  const data = burst.data.subarray(count);
  const flipped = burst.flipped?.map((index) => index - bits).filter((index) => index >= 0);
  return { ...burst, data, span: (burst.span * data.length) / burst.data.length, flipped };
}

/** The wire's level during each of the sender's bits. */
function waveform({ data, settings, flipped = [] }: Burst): Uint8Array {
  const width = bitsPerByte(settings);
  const levels = new Uint8Array(data.length * width).fill(1);
  for (const [position, byte] of data.entries()) {
    const start = position * width;
    levels[start] = 0;
    for (let index = 0; index < settings.dataBits; index++) levels[start + 1 + index] = (byte >> index) & 1;
    if (settings.parity !== 'none') levels[start + 1 + settings.dataBits] = parityBit(byte, settings.parity);
  }
  for (const index of flipped) levels[index] = levels[index] ? 0 : 1;
  return levels;
}

function parityBit(byte: number, parity: Parity): number {
  if (parity === 'mark') return 1;
  if (parity === 'space') return 0;
  let bit = parity === 'odd' ? 1 : 0;
  for (let rest = byte; rest > 0; rest >>= 1) bit ^= rest & 1;
  return bit;
}
