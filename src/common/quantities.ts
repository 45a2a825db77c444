// Schemas for the values of a topology and of built-in programs' options.
//
// A YAML file's scalars arrive as the text that was typed, so `5` is a duration with no unit and `1.10` keeps
// its zero. Use these for every scalar: z.number() and z.boolean() would refuse that text.

import * as z from 'zod';
import { parseDuration, parseFlag, parseInteger, parseProbability, parseRate, parseSize } from './units.js';
import { parseDrift, parseFrequency, quote } from './units.js';
import { UsageError } from './usage-error.js';

export { parseDuration };

/** `Input` is what the types of a topology that is given as an object offer for it. */
export type Scalar<Output, Input = string | number> = z.ZodType<Output, Input>;

const isScalar = (value: unknown): value is string | number | boolean =>
  typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';

/** Both ends are included. */
export interface Range {
  min: number;
  max: number;
}

/**
 * One value, read by a `parse` that throws UsageError. `title` names its kind in `--help` and in messages, and
 * `json` describes it to editors.
 */
export function scalar<Output, Input = string | number>(
  title: string,
  json: Record<string, unknown>,
  parse: (value: string | number) => Output,
): Scalar<Output, Input> {
  return z
    .any()
    .transform((input: unknown, context) => {
      if (!isScalar(input)) {
        context.issues.push({ code: 'invalid_type', expected: title, input });
        return z.NEVER;
      }
      try {
        return parse(typeof input === 'boolean' ? String(input) : input);
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        context.issues.push({ code: 'custom', message: error.message, input });
        return z.NEVER;
      }
    })
    .meta({ title, ...json });
}

const WITH_UNIT = { type: 'string', pattern: String.raw`^\s*[\d.][\d._]*\s*\D|^0$` };

/** To milliseconds. Text needs a unit, but for `0`; a number in a topology given as an object is milliseconds. */
export const duration = scalar('duration', { anyOf: [WITH_UNIT, { const: 0 }] }, parseDuration);

/** To bytes. */
export const size = scalar('size', { type: ['string', 'integer'] }, parseSize);

/** To bits a second. */
export const rate = scalar('rate', { anyOf: [WITH_UNIT, { const: 'unlimited' }] }, parseRate);

/** To hertz. */
export const frequency = scalar('frequency', WITH_UNIT, parseFrequency);

/** To parts per million. */
export const drift = scalar('drift', { type: ['string', 'number'] }, parseDrift);

/** To a fraction from 0 to 1. */
export const probability = scalar('probability', { type: ['string', 'number'] }, parseProbability);

export function integer(min: number, max = Number.MAX_SAFE_INTEGER, title = 'number'): Scalar<number> {
  const maximum = Math.min(max, Number.MAX_SAFE_INTEGER);
  const anyOf = [
    { type: 'integer', minimum: min, maximum },
    { type: 'string', pattern: String.raw`^\s*-?\d[\d_]*\s*$` },
  ];
  return scalar(title, { anyOf }, (value) => parseInteger(value, min, max));
}

/** `50ms..500ms`, or one value alone. */
export function rangeOf(title: string, parse: (value: string | number) => number): Scalar<Range> {
  return scalar(title, { type: ['string', 'number'] }, (value) => {
    const ends = typeof value === 'number' ? [value] : value.split(/\.{2,3}|…/);
    if (ends.length > 2 || (ends.length === 2 && ends.some((end) => String(end).trim() === '')))
      throw new UsageError(`${quote(value)} is not a range: write both ends, as in LOW..HIGH`);
    if (/[\d\p{L}%]\s*(-|–|\sto\s)\s*\d/u.test(String(value).replace(/\de-/gi, '')))
      throw new UsageError(
        `${quote(value)} is not a range: write two points between its ends, as in LOW..HIGH`,
      );
    const [min = 0, max = min] = ends.map(parse);
    if (min > max) throw new UsageError(`the range ${quote(value)} runs backwards: write its low end first`);
    if (min < max && max === Infinity) throw new UsageError(`the range ${quote(value)} has no end`);
    return { min, max };
  });
}

export const port = integer(1, 65535, 'port');

export const flag = scalar<boolean, boolean>('flag', { type: ['boolean', 'string'] }, parseFlag);

export const text = scalar('text', { type: ['string', 'number', 'boolean'] }, String);

/** A board, a remote, `host` or an IPv4 address. A name is checked against the topology. */
export const peerName = scalar('peer', { type: ['string', 'number'] }, (value) =>
  String(value).trim().normalize('NFC'),
);
