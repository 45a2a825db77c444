// Quantities as people type them. Text must say its unit; a JavaScript number is in the base unit already.
// Each parser throws a UsageError that names the fix.

import { printable } from './text.js';
import { UsageError } from './usage-error.js';

const NUMBER = String.raw`(?:\d[\d_]*(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?`;
const AMOUNT = new RegExp(String.raw`^([+-]?(?:0x[\da-f]+$|0o[0-7]+$|${NUMBER})) ?([\p{L}%/]*)$`, 'iu');
const LONGEST_TEXT = 64;

const DAY = 86_400_000;
const LONGEST_DURATION = 36_500 * DAY;

const TIME_UNITS: readonly (readonly [RegExp, number])[] = [
  [/^([uμ]s(ecs?)?|microseconds?)$/i, 0.001],
  [/^(ms(ecs?)?|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, 1000],
  [/^(m|mins?|minutes?)$/i, 60_000],
  [/^(h|hrs?|hours?)$/i, 3_600_000],
  [/^(d|days?)$/i, DAY],
];

/** A value for a message: quoted, cut short, and safe on a terminal. */
export function quote(value: string | number): string {
  if (typeof value === 'number') return String(value);
  return `"${printable(value.length > 60 ? `${value.slice(0, 57)}...` : value)}"`;
}

/** Folds no-break spaces, full-width digits and the two signs for micro into their plain forms. */
export function tidy(text: string): string {
  return text.normalize('NFKC').trim().replace(/\s+/g, ' ');
}

function split(value: string | number, what: string): { amount: number; unit: string } {
  if (typeof value === 'number') {
    if (Number.isNaN(value)) throw new UsageError(`NaN is not ${what}`);
    return { amount: value, unit: '' };
  }
  const [, digits, unit = ''] = (value.length <= LONGEST_TEXT && AMOUNT.exec(tidy(value))) || [];
  const amount = Number(digits?.replaceAll('_', ''));
  if (Number.isFinite(amount)) return { amount, unit };
  if (/\d[,' ’]\d/.test(tidy(value)))
    throw new UsageError(
      `${quote(value)} is ambiguous: write decimals with a point, and thousands with no mark`,
    );
  throw new UsageError(`${quote(value)} is not ${what}`);
}

function refuseNegative(amount: number, value: string | number): void {
  if (amount < 0) throw new UsageError(`${quote(value)} is negative`);
}

function durationPart(part: string | number): number {
  const { amount, unit } = split(part, 'a duration, such as 250us, 5ms, 2s, 1min or 1h');
  refuseNegative(amount, part);
  if (typeof part === 'number' || (amount === 0 && unit === '')) return amount;
  if (unit === '') throw new UsageError(`${amount} needs a unit, such as ${amount}ms or ${amount}s`);
  const scale = TIME_UNITS.find(([names]) => names.test(unit))?.[1];
  if (scale === undefined) throw new UsageError(`unknown unit ${quote(unit)}: use us, ms, s, min, h or d`);
  return amount * scale;
}

/** To milliseconds, rounded to a microsecond: `5ms`, `5 MS`, `1min 30s`, `0`. */
export function parseDuration(value: string | number): number {
  const compound =
    typeof value === 'string' && value.length <= LONGEST_TEXT && /^\d.*\p{L}$/u.test(tidy(value));
  const parts = compound ? tidy(value).split(/(?<=[cdhmnrsy]) ?(?=\d)/i) : [value];
  const exact = parts.reduce<number>((sum, part) => sum + durationPart(part), 0);
  if (!(exact <= LONGEST_DURATION))
    throw new UsageError(`${quote(value)} is longer than the limit of 100 years`);
  const rounded = Math.round(exact * 1000) / 1000;
  if (rounded === 0 && exact > 0)
    throw new UsageError(`${quote(value)} is shorter than the clock's step of 1us`);
  return rounded;
}

/** As `parseDuration`, with a sign if wanted: `-1h 30min`. */
export function parseSignedDuration(value: string | number): number {
  if (typeof value === 'number') return Math.sign(value) * parseDuration(Math.abs(value));
  const [, sign, rest = ''] = /^([-−+]?) ?(.*)$/s.exec(tidy(value)) ?? [];
  return sign === '' || sign === '+' ? parseDuration(rest) : 0 - parseDuration(rest);
}

function prefixScale(prefix: string, base: number): number {
  return prefix === '' ? 1 : base ** ('kmg'.indexOf(prefix.toLowerCase()) + 1);
}

/** To bytes. `KiB` and a lone `K` are 1024, `kB` is 1000, and a number with no unit counts bytes. */
export function parseSize(value: string | number): number {
  const { amount, unit } = split(value, 'a size, such as 64B, 128KiB or 1MiB');
  refuseNegative(amount, value);
  const [known, prefix = '', binary, bytes] = /^(?:([kmg])(i)?)?(b|bytes?)?$/i.exec(unit) ?? [];
  if (known === undefined) throw new UsageError(`unknown unit ${quote(unit)}: use B, KiB, MiB, kB or MB`);
  const size = Number((amount * prefixScale(prefix, binary || !bytes ? 1024 : 1000)).toFixed(3));
  if (!Number.isSafeInteger(size)) throw new UsageError(`${quote(value)} is not a whole number of bytes`);
  return size;
}

/** Exact, and as `parseSize` reads it back. */
export function formatSize(bytes: number): string {
  if (bytes === 0 || bytes % 1024 !== 0) return `${bytes}B`;
  return bytes % 2 ** 20 === 0 ? `${bytes / 2 ** 20}MiB` : `${bytes / 1024}KiB`;
}

export function isPowerOfTwo(size: number): boolean {
  return Number.isInteger(Math.log2(size));
}

function bitsIn(unit: string): number | undefined {
  if (/^(B(\/s|ps)|[Bb]ytes?\/s)$/.test(unit)) return 8;
  return /^(bits?(\/s)?|bps|b\/s)$/i.test(unit) ? 1 : undefined;
}

/** To bits a second: `10Mbit`, `10Mbps`, `10 Mb/s`, or in bytes `1MB/s`. `unlimited` is Infinity. */
export function parseRate(value: string | number): number {
  if (typeof value === 'string' && /^unlimited$/i.test(tidy(value))) return Infinity;
  const { amount, unit } = split(value, 'a rate, such as 9600bit, 250kbit or 10Mbit');
  if (amount <= 0)
    throw new UsageError(
      `${quote(value)} is not above zero; for no limit, leave the rate out or write unlimited`,
    );
  if (typeof value === 'number') return amount;
  if (unit === '') throw new UsageError(`${amount} needs a unit, such as ${amount}kbit or ${amount}Mbit`);
  const [, prefix = '', binary, rest = ''] = /^(?:([kmg])(i)?)?(.*)$/i.exec(unit) ?? [];
  const bits = bitsIn(rest);
  if (bits === undefined)
    throw new UsageError(`unknown unit ${quote(unit)}: use bit, kbit, Mbit, Gbit or MB/s`);
  return Number((amount * bits * prefixScale(prefix, binary ? 1024 : 1000)).toPrecision(15));
}

/** To hertz, from 1 kHz to 100 GHz: `48MHz`, `1.2 GHz`. */
export function parseFrequency(value: string | number): number {
  const { amount, unit } = split(value, 'a frequency, such as 48MHz or 1GHz');
  if (typeof value === 'string' && unit === '')
    throw new UsageError(`${amount} needs a unit, such as ${amount}MHz`);
  const [known, prefix = ''] = /^(?:([kmg]?)hz)?$/i.exec(unit) ?? [];
  if (known === undefined) throw new UsageError(`unknown unit ${quote(unit)}: use kHz, MHz or GHz`);
  const hertz = Math.round(amount * prefixScale(prefix, 1000));
  if (!(hertz >= 1e3 && hertz <= 100e9)) throw new UsageError(`${quote(value)} is not from 1kHz to 100GHz`);
  return hertz;
}

/** To parts per million, within a tenth either way: `50ppm`, `-20 ppm`, `1.5%`. */
export function parseDrift(value: string | number): number {
  const { amount, unit } = split(value, 'a drift, such as 50ppm, -20ppm or 1%');
  if (typeof value === 'string' && amount !== 0 && unit === '')
    throw new UsageError(`${amount} needs a unit, such as ${amount}ppm`);
  if (!/^(ppm|%|)$/i.test(unit)) throw new UsageError(`unknown unit ${quote(unit)}: use ppm or %`);
  const ppm = Number((amount * (unit === '%' ? 10_000 : 1)).toPrecision(15));
  if (!(Math.abs(ppm) <= 100_000)) throw new UsageError(`${quote(value)} is not from -10% to 10%`);
  return ppm;
}

/** To a fraction: `1%`, `10 %` or `0.01`. */
export function parseProbability(value: string | number): number {
  const { amount, unit } = split(value, 'a probability, such as 1% or 0.01');
  refuseNegative(amount, value);
  if (unit === '%') {
    if (amount > 100) throw new UsageError(`${quote(value)} is more than 100%`);
    return Number((amount / 100).toPrecision(15));
  }
  if (unit !== '') throw new UsageError(`unknown unit ${quote(unit)}: use %`);
  if (amount > 1) throw new UsageError(`${amount} needs a unit; did you mean ${amount}%?`);
  if (amount === 1 && typeof value === 'string') throw new UsageError('1 is ambiguous: write 1% or 100%');
  return amount;
}

/** As `parseProbability` reads it back. */
export function formatProbability(probability: number): string {
  return `${Number((probability * 100).toPrecision(15))}%`;
}

export function parseInteger(value: string | number, min: number, max: number): number {
  const range = max >= Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  const what = `a whole number ${range}`;
  const { amount, unit } = split(value, what);
  if (unit === '' && Number.isSafeInteger(amount) && amount >= min && amount <= max) return amount;
  throw new UsageError(`${quote(value)} is not ${what}`);
}

export function parseFlag(value: string | number): boolean {
  const word = tidy(String(value));
  if (/^(true|yes|on|1)$/i.test(word)) return true;
  if (/^(false|no|off|0)$/i.test(word)) return false;
  throw new UsageError(`${quote(value)} is neither true nor false`);
}

/** As `parseDuration` reads it back, to the microsecond. */
export function exactDuration(ms: number): string {
  if (ms < 0) return `-${exactDuration(-ms)}`;
  if (ms > 0 && ms < 1) return `${Math.round(ms * 1000)}us`;
  return ms < 1000 ? `${Number(ms.toFixed(3))}ms` : `${Number((ms / 1000).toFixed(6))}s`;
}
