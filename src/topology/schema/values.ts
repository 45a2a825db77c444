// The parts from which the topology's schema and the faults' are made.

import * as z from 'zod';
import { duration, flag, integer, peerName, probability, rate } from '../../common/quantities.js';
import { scalar, text, type Scalar } from '../../common/quantities.js';
import { didYouMean } from '../../common/suggest.js';
import { quote, tidy } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';

/** Offers the words to an editor, and still takes a variable of type string. */
type Offered<Word> = Word | (string & {});

/** One of a few words, in any letter case. */
export function choice<const Word extends string>(
  title: string,
  words: readonly Word[],
  prefix = '',
): Scalar<Word, Offered<Word>> {
  return scalar(title, { enum: words }, (value) => {
    const typed = String(value).trim().toLowerCase();
    const word = words.find((known) => typed === known || typed === prefix + known);
    if (word === undefined)
      throw new UsageError(`${quote(value)} is not a ${title}${didYouMean(typed, words)}`);
    return word;
  });
}

export const optional = <Schema extends z.ZodType>(
  schema: Schema,
  description: string,
): z.ZodOptional<Schema> => schema.optional().describe(description);
export const list = <Item extends z.ZodType>(item: Item): z.ZodNullable<z.ZodArray<Item>> =>
  z.array(item).nullable();
export const pair = <Item extends z.ZodType>(item: Item): z.ZodArray<Item> => z.array(item).length(2);
/** In a topology that is given as an object, the value may also be an `Other`. */
export const or = <Other>(schema: z.ZodType<string, string | number>): z.ZodType<string, string | Other> =>
  schema as never;

export const serialPort = choice('serial port', ['tty0', 'tty1'], '/dev/');
export const name = peerName.meta({ title: 'name' });
export const names = z.union([name, z.array(name)]);
export const someText = text.refine((value) => value !== '', 'cannot be empty');
export const someTime = duration.refine((value) => value > 0, 'cannot be 0');

/** A number can count the microseconds exactly for some decades after this. */
export const LAST_DATE = Date.UTC(2200, 0);

/** To milliseconds since 1970: `2038-01-19` or `2038-01-19T03:10:00Z`. With no zone it is UTC. */
function parseDate(value: string | number): number {
  const [, day = '', time = '00:00', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?))? ?(?:(Z|[+-]\d\d:\d\d)|UTC)?$/.exec(
      tidy(String(value)).toUpperCase(),
    ) ?? [];
  const date = typeof value === 'number' ? value : Date.parse(`${day}T${time}${zone}`);
  // JavaScript takes 30 February for a day of March.
  if (Number.isNaN(date) || (day !== '' && !new Date(day).toISOString().startsWith(day)))
    throw new UsageError(`${quote(value)} is not a date, such as 2038-01-19 or 2038-01-19T03:10:00Z`);
  if (date < 0 || date >= LAST_DATE) throw new UsageError(`${quote(value)} is not in the years 1970 to 2199`);
  return date;
}

export const date = scalar('date', { type: 'string' }, parseDate);

export const LONGEST_QUEUE = 1_000_000;

export const LINK_PROPERTIES = z.strictObject({
  delay: optional(duration, 'One way. Default: 100us'),
  jitter: optional(duration, "How much a packet's delay may differ, either way. Default: 0"),
  loss: optional(probability, 'The share of packets lost. Default: 0%'),
  duplicate: optional(probability, 'The share of packets that arrive twice. Default: 0%'),
  rate: optional(rate, 'Such as 10Mbit. Default: unlimited'),
  queue: optional(integer(0, LONGEST_QUEUE), 'Packets that may wait for a link with a rate. Default: 100'),
});

export const LINK_KEYS = LINK_PROPERTIES.keyof().options;

export const oneWay = {
  'one-way': optional(flag, 'Only from the first side to the second. Default: both ways'),
};
