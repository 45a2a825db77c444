// The first bytes of what is sent, as events keep them. It runs in a browser too.

import type { Payload } from './events.js';

export const PAYLOAD_BYTES = 64;

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));
const UTF8 = new TextDecoder('utf-8', { ignoreBOM: true });

/** Text is UTF-8 whose only control characters are white space, and the NUL that may end a string of C. */
export function payloadOf(data: Uint8Array): Payload {
  const start = data.subarray(0, PAYLOAD_BYTES);
  const decoded = UTF8.decode(start);
  // The limit may fall within a character.
  const text = data.length > start.length ? decoded.replace(/\ufffd$/, '') : decoded;
  const isText = /^(?:[^\p{Cc}\ufffd]|[\t\r\n])+\0?$/u.test(text);
  return isText ? { payload: text } : { payloadHex: Array.from(start, (byte) => HEX[byte]).join('') };
}

export function bytesOf({ payload, payloadHex = '' }: Payload): Uint8Array {
  if (payload !== undefined) return new TextEncoder().encode(payload);
  return Uint8Array.from(payloadHex.match(/../g) ?? [], (pair) => parseInt(pair, 16));
}

/** The payload of what was sent in these pieces, as far as they have kept it with no gap. */
export function joinPayloads(pieces: readonly (Payload & { bytes: number })[]): Payload {
  const joined: number[] = [];
  for (const piece of pieces) {
    const kept = bytesOf(piece);
    if (joined.push(...kept) > PAYLOAD_BYTES || kept.length < piece.bytes) break;
  }
  return joined.length > 0 ? payloadOf(Uint8Array.from(joined)) : {};
}
