import { bitsPerByte, type Burst, type LineSettings, type Parity } from '../../kernel/hal/uart.js';

/** What a receiver makes of a burst. Characters with an error are counted and left out. */
export interface Reception {
  data: Buffer;
  framing: number;
  parity: number;
}

/** Whether a receiver with these settings gets the burst's bytes as they are. */
export function arrivesIntact({ settings: sent, flipped }: Burst, settings: LineSettings): boolean {
  return (
    !flipped &&
    sent.baud === settings.baud &&
    sent.dataBits === settings.dataBits &&
    sent.parity === settings.parity
  );
}

/** Clears the bits that a narrow character does not carry. */
export function narrowed(data: Buffer, { dataBits }: LineSettings): Buffer {
  return dataBits === 8 ? data : Buffer.from(data.map((byte) => byte & ((1 << dataBits) - 1)));
}

/**
 * Receives as the chip does: waits for a falling edge, then samples the middle of each bit by its own clock. So rates
 * a few percent apart work, and others give garbage and framing errors. The wire is idle before and after the burst.
 */
export function sample(burst: Burst, settings: LineSettings): Reception {
  const levels = waveform(burst);
  const bitTime = burst.settings.baud / settings.baud;
  const stopBit = bitsPerByte(settings) - settings.stopBits;
  const bytes: number[] = [];
  const errors = { framing: 0, parity: 0 };
  for (let edge = 0; edge < levels.length; edge++) {
    const bit = (index: number): number => levels[Math.floor(edge + (index + 0.5) * bitTime)] ?? 1;
    if (levels[edge] === 1 || levels[edge - 1] === 0 || bit(0) === 1) continue;
    let byte = 0;
    for (let index = 0; index < settings.dataBits; index++) byte |= bit(1 + index) << index;
    if (bit(stopBit) === 0) errors.framing++;
    else if (settings.parity !== 'none' && bit(stopBit - 1) !== parityBit(byte, settings.parity))
      errors.parity++;
    else bytes.push(byte);
    edge = Math.floor(edge + (stopBit + 0.5) * bitTime);
  }
  // Pulses too short to pass for a start bit leave no character, but their loss is still reported.
  if (bytes.length + errors.framing + errors.parity === 0) errors.framing = burst.data.length;
  return { data: Buffer.from(bytes), ...errors };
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
