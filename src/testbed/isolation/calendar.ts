// What a board's code sees of time and language: its board's clock, in UTC and in American English, on any machine.

import { performance } from 'node:perf_hooks';
import { fromMillis } from '../../common/time.js';

export type Callable = (...args: unknown[]) => unknown;
type Members = Record<string, Callable | undefined>;

/** In milliseconds, by the board's clock: since the testbed started, and since 1970. */
export interface Clocks {
  now(): number;
  date(): number;
}

/** What a board's code gets in place of calling `original`. */
export type Answer<Board = Clocks> = (
  board: Board,
  self: unknown,
  args: unknown[],
  original: Callable,
) => unknown;

/** Replaces what a board's code sees of an object's members. It passes over those that are not there. */
export interface Overrider {
  method: (owner: object, name: string, answer: Answer) => void;
  /** `answer` gives the arguments that the constructor is to get. */
  type: (owner: object, name: string, answer: (board: Clocks, args: unknown[]) => unknown[]) => void;
}

const FIELDS = 'FullYear Month Date Day Hours Minutes Seconds Milliseconds'.split(' ');
const LOCAL_METHODS = FIELDS.flatMap((field) => [`get${field}`, `set${field}`]);
const INTL_TYPES = Object.getOwnPropertyNames(Intl).filter((name) => /^(?!Locale)[A-Z]/.test(name));
/** A date alone in ISO's form, which is UTC anyway, or any form that names its zone. */
const IS_IN_ZONE =
  /^[+-]?\d{4,6}(-\d\d){0,2}$|(\d|\b)(Z|GMT|UTC?|[ECMP][SD]T)\b|:\d\d(\.\d+)?\s*([AP]M\s*)?[+-]\d/i;

/** A text that names no zone is taken as UTC. */
function inZone(text: string): string {
  if (IS_IN_ZONE.test(text.replace(/\(.*\)/, ''))) return text;
  return /\dT\d/i.test(text) ? `${text}Z` : `${text} UTC`;
}

function dateArguments(board: Clocks, args: unknown[]): unknown[] {
  if (args.length === 0) return [board.date()];
  if (args.length > 1) return [Date.UTC(...(args as [number, number]))];
  return typeof args[0] === 'string' ? [inZone(args[0])] : args;
}

/** Our locale stands behind those asked for, for when none of them is known. */
function localeArguments([locales, options]: unknown[], isZoned = false): unknown[] {
  const { timeZone = 'UTC' } = (options ?? {}) as { timeZone?: unknown };
  const inUtc = (): unknown => Object.create(options ?? null, { timeZone: { value: timeZone } });
  return [[locales ?? [], 'en-US'].flat(), isZoned ? inUtc() : options];
}

const localised: Answer = (_, self, args, original) => original.apply(self, localeArguments(args));
const zoned: Answer = (_, self, args, original) => original.apply(self, localeArguments(args, true));

/** @param part Of the words of `toString`, which are the day's four and then the time's. */
function described(...part: [number, number?]): Answer {
  return (_, self) => {
    const [weekday, day, month, year, time] = (self as Date).toUTCString().split(/,? /);
    const words = [weekday, month, day, year, `${time} GMT+0000 (Coordinated Universal Time)`];
    return time === undefined ? 'Invalid Date' : words.slice(...part).join(' ');
  };
}

/** Shows a getter as the plain member `get`, so that it can be replaced as a method is. */
const getterOf = (owner: object, name: string): object =>
  Object.defineProperty({}, 'get', {
    get: () => Reflect.get(Object.getOwnPropertyDescriptor(owner, name) ?? {}, 'get') as unknown,
    set: (get: Callable) => Object.defineProperty(owner, name, { get }),
  });

/** The few members that test runners fake. */
export function overrideClocks(realm: typeof globalThis, { method, type }: Overrider): void {
  const { Date } = realm;
  for (const each of [realm.performance, performance]) method(each, 'now', (board) => board.now());
  method(Date, 'now', (board) => board.date());
  method(Date, 'parse', (_, self, [text], parse) => parse.call(self, inZone(String(text))));
  type(Date.prototype, 'constructor', dateArguments);
  type(realm, 'Date', dateArguments);
  method(process, 'uptime', (board) => board.now() / 1000);
  method(process.hrtime, 'bigint', (board) => BigInt(fromMillis(board.now())) * 1000n);
  method(process, 'hrtime', (board, _, [since = [0, 0]]) => {
    const [seconds, nanos] = since as [number, number];
    const micros = fromMillis(board.now()) - seconds * 1e6 - nanos / 1000;
    return [Math.floor(micros / 1e6), (micros % 1e6) * 1000];
  });
}

export function overrideCalendar(realm: typeof globalThis, { method, type }: Overrider): void {
  const { Date, Intl, Number, BigInt, String } = realm;
  const dates = Date.prototype as unknown as Members;
  const origin = getterOf(Object.getPrototypeOf(performance) as object, 'timeOrigin');
  method(origin, 'get', (board) => board.date() - Math.floor(board.now()));
  for (const name of LOCAL_METHODS)
    method(dates, name, (_, self, args) => dates[name.replace('et', 'etUTC')]?.apply(self, args));
  method(dates, 'getTimezoneOffset', (_, self) => Math.abs(Number(self)) * 0);
  method(dates, 'toString', described(0));
  method(dates, 'toDateString', described(0, 4));
  method(dates, 'toTimeString', described(4));
  for (const name of ['toLocaleString', 'toLocaleDateString', 'toLocaleTimeString'])
    method(dates, name, zoned);

  const formats = Intl.DateTimeFormat.prototype;
  method(formats, 'formatToParts', (board, self, [date = board.date()], format) => format.call(self, date));
  method(getterOf(formats, 'format'), 'get', (board, self, _, get) => {
    return (date: unknown = board.date()) => (get.call(self) as Callable)(date);
  });
  for (const name of INTL_TYPES)
    type(Intl, name, (_, args) => localeArguments(args, name === 'DateTimeFormat'));
  for (const { prototype } of [Number, BigInt]) method(prototype, 'toLocaleString', localised);
  method(String.prototype, 'localeCompare', (_, self, [other, ...rest], compare) =>
    compare.call(self, other, ...localeArguments(rest)),
  );

  // Node has it from version 26.
  const { Temporal } = realm as { Temporal?: Record<string, Members> & { Now: object; Instant: Members } };
  if (!Temporal) return;
  const instant = (board: Clocks): Members =>
    Temporal.Instant.fromEpochMilliseconds?.(board.date()) as Members;
  const here = (board: Clocks, zone: unknown = 'UTC'): Members =>
    instant(board).toZonedDateTimeISO?.(zone) as Members;
  method(Temporal.Now, 'instant', instant);
  method(Temporal.Now, 'timeZoneId', () => 'UTC');
  method(Temporal.Now, 'zonedDateTimeISO', (board, _, [zone]) => here(board, zone));
  for (const part of ['DateTime', 'Date', 'Time'])
    method(Temporal.Now, `plain${part}ISO`, (board, _, [zone]) => here(board, zone)[`toPlain${part}`]?.());
  for (const name of Object.getOwnPropertyNames(Temporal))
    method(Temporal[name]?.prototype ?? {}, 'toLocaleString', name === 'Instant' ? zoned : localised);
}
