// The global is a getter, which every packet would pay for.
import { Buffer } from 'node:buffer';
import { inspect, types } from 'node:util';
import { nearest } from '../common/suggest.js';
import { toMicros, type Micros } from '../common/time.js';
import { quote } from '../common/units.js';
import { ErrnoError } from './errno.js';

// Programs are loaded without a type check, so calls check what they are given.

/** What calls accept as data. A string is sent as UTF-8. */
export type Data = string | Uint8Array;

export function invalid(what: string, expected: string, value: unknown): ErrnoError {
  return new ErrnoError('EINVAL', `${what} must be ${expected}, not ${inspect(value, { depth: 0 })}`);
}

/**
 * Refuses a key that is a near miss of one of `names` which is absent. Any other is let through, so that an object may
 * serve more than one purpose. What is no object is the caller's to judge.
 */
export function checkSpelling(options: unknown, names: readonly string[]): void {
  if (typeof options !== 'object' || options === null) return;
  for (const key in options) {
    if (names.includes(key)) continue;
    const meant = nearest(
      key,
      names.filter((name) => !(name in options)),
    );
    if (meant === undefined) continue;
    throw new ErrnoError('EINVAL', `there is no option ${quote(key)}; did you mean ${quote(meant)}?`);
  }
}

/** Also for those of another realm, as under Jest. */
export function isBytes(value: unknown): value is Uint8Array {
  return value instanceof Uint8Array || types.isUint8Array(value);
}

/** The caller's own bytes, unless it gave a string. Whoever keeps them must copy them. */
export function viewOf(data: Data): Buffer {
  if (Buffer.isBuffer(data)) return data;
  return isBytes(data) ? Buffer.from(data.buffer, data.byteOffset, data.length) : copyOf(data);
}

/** A private copy, so the caller may reuse its buffer. */
export function copyOf(data: Data): Buffer {
  if (typeof data === 'string') return Buffer.from(data);
  if (!isBytes(data)) throw invalid('data', 'a string or bytes', data);
  const copy = Buffer.allocUnsafe(data.length);
  copy.set(data);
  return copy;
}

export function wholeNumber(what: string, value: unknown, max = Number.MAX_SAFE_INTEGER): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= max) return value;
  throw invalid(what, max === Number.MAX_SAFE_INTEGER ? 'a whole number' : `from 0 to ${max}`, value);
}

export function countOf(what: string, value: number): number {
  if (wholeNumber(what, value) === 0) throw invalid(what, 'at least 1', value);
  return value;
}

/** Milliseconds from a caller, as microseconds. `Infinity` stays. */
export function duration(what: string, ms: unknown): Micros {
  if (typeof ms !== 'number' || !(ms >= 0)) throw invalid(what, 'a number of milliseconds from 0 up', ms);
  return toMicros(ms);
}
