import { probability } from '../../common/quantities.js';
import { didYouMean, either } from '../../common/suggest.js';
import { quote } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import type { LinkInput } from '../../topology/load.js';
import type { Action } from '../../topology/model.js';
import { LINK_KEYS, LINK_PROPERTIES } from '../../topology/schema/schema.js';
import { checkOptions } from './options.js';

export interface LinkOptions {
  /** Only from the first name to the second. */
  oneWay?: boolean | undefined;
}

export interface LinkSettings extends LinkInput, LinkOptions {
  /** For a cable or a bus: a fraction, or text such as `'1%'`. */
  bitErrors?: number | string;
}

export function cutAction(
  verb: 'cut' | 'heal',
  a: string,
  b: string | undefined,
  options: LinkOptions,
): Action {
  const oneWay = directionOf(verb, options);
  if (typeof b === 'string') return { do: verb, between: [[a], [b]], oneWay };
  if (b !== undefined || oneWay || !a.includes('/'))
    throw new UsageError(`${verb} takes two names, or one serial port such as hub/tty1 and no options`);
  return { do: verb === 'cut' ? 'unplug' : 'plug', ports: [a] };
}

/** Reads the values as a topology's are read. */
export function setAction(a: string, b: string, settings: LinkSettings): Action {
  const oneWay = directionOf('set', settings, [...LINK_KEYS, 'bitErrors']);
  const given = LINK_KEYS.filter((key) => settings[key] !== undefined);
  const hasNoise = settings.bitErrors !== undefined;
  const read = (key: keyof LinkSettings, schema: Pick<typeof probability, 'safeParse'>): number => {
    const { data, error } = schema.safeParse(settings[key]);
    if (error) throw new UsageError(`set: ${key}: ${error.issues[0]?.message}`);
    return data;
  };
  if (a.includes('/') || b.includes('/')) {
    if (given[0])
      throw new UsageError(`set: ${given[0]} is for the network; a cable or a bus has only bitErrors`);
    if (!hasNoise) throw new UsageError('set needs bitErrors for a cable or a bus');
    return { do: 'set-noise', pairs: [[a, b]], oneWay, bitErrors: read('bitErrors', probability) };
  }
  if (a === b) throw new UsageError(`set: both sides are ${quote(a)}; a link joins two`);
  if (hasNoise) throw new UsageError(`set: bitErrors is for a cable or a bus; name ports, such as ${a}/tty1`);
  if (given.length === 0) throw new UsageError(`set needs one of ${either(LINK_KEYS)}`);
  const changes = Object.fromEntries(
    given.map((key) => [key, read(key, LINK_PROPERTIES.shape[key].unwrap())]),
  );
  return { do: 'set', between: [[a], [b]], oneWay, changes };
}

/** Refuses every key but `oneWay` and `others`, since a fault that is silently left out lets a test pass. */
function directionOf(method: string, options: LinkOptions, others: readonly string[] = []): true | undefined {
  const names = [...others, 'oneWay'];
  checkOptions(method, options, names);
  const unknown = Object.keys(options).find((key) => !names.includes(key));
  if (unknown !== undefined)
    throw new UsageError(`${method}: unknown option ${quote(unknown)}${didYouMean(unknown, names)}`);
  if (typeof (options.oneWay ?? false) !== 'boolean')
    throw new UsageError(`${method}: oneWay is true or false`);
  return options.oneWay || undefined;
}
