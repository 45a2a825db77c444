// What a board's code sees of dates and languages: its board's clock, in UTC and in American English, on any machine.

export type Callable = (...args: unknown[]) => unknown;
type Members = Record<string, Callable>;

/** What a board's code gets in place of calling `original`. `date` is the board's, in milliseconds since 1970. */
export type Answer = (
  board: { date(): number },
  original: Callable,
  self: unknown,
  args: unknown[],
) => unknown;
export type Override = [owner: object, name: string, answer: Answer];

const LOCALE = 'en-US';
const FIELDS = ['FullYear', 'Month', 'Date', 'Day', 'Hours', 'Minutes', 'Seconds', 'Milliseconds'];
const NOW_IN_ZONE = {
  zonedDateTimeISO: undefined,
  plainDateTimeISO: 'toPlainDateTime',
  plainDateISO: 'toPlainDate',
  plainTimeISO: 'toPlainTime',
};
/** A date alone in ISO's form, which is UTC anyway, or any form that names its zone. */
const IS_IN_ZONE =
  /^[+-]?\d{4,6}(-\d\d){0,2}$|(\d|\b)(Z|GMT|UTC?|[ECMP][SD]T)\b|:\d\d(\.\d+)?\s*([AP]M\s*)?[+-]\d/i;

/** The locales that were asked for, and ours behind them for when none of those is known. */
const localesOf = (asked: unknown): unknown[] => [asked ?? [], LOCALE].flat();

function inUtc(options: unknown): unknown {
  const { timeZone = 'UTC' } = (options ?? {}) as { timeZone?: unknown };
  return Object.create((options ?? null) as object | null, { timeZone: { value: timeZone } });
}

/** A text that names no zone is taken as UTC. */
function inZone(text: string): string {
  if (IS_IN_ZONE.test(text.replace(/\(.*\)/, ''))) return text;
  return /\dT\d/i.test(text) ? `${text}Z` : `${text} UTC`;
}

/** What `new Date(...args)` is given on a board. */
export function dateArguments(board: { date(): number }, args: unknown[]): unknown[] {
  if (args.length === 0) return [board.date()];
  if (args.length > 1) return [Date.UTC(...(args as [number, number]))];
  return typeof args[0] === 'string' ? [inZone(args[0])] : args;
}

/** What the constructor of that name in `Intl` is given on a board. */
export function intlArguments(name: string, [locales, options]: unknown[]): unknown[] {
  return [localesOf(locales), name === 'DateTimeFormat' ? inUtc(options) : options];
}

/** For a method whose locales are its argument `at`. Options follow them. */
function localised(at: number, isZoned = false): Answer {
  return (_, original, self, args) => {
    const options = isZoned ? inUtc(args[at + 1]) : args[at + 1];
    return original.apply(self, [
      ...Array.from({ length: at }, (_, n) => args[n]),
      localesOf(args[at]),
      options,
    ]);
  };
}

/** @param words Picks from those of `toString`: the day's four, and then the time's. */
function described(...words: [number, number?]): Answer {
  return (_, original, self) => {
    const [weekday, day, month, year, time] = (self as Date).toUTCString().split(/,? /);
    if (time === undefined) return original.call(self);
    return [weekday, month, day, year, `${time} GMT+0000 (Coordinated Universal Time)`]
      .slice(...words)
      .join(' ');
  };
}

function* dateOverrides({ Date }: typeof globalThis): Generator<Override> {
  // A fake timer's Date is a subclass of the real one.
  let { prototype } = Date;
  while (!Object.hasOwn(prototype, 'getHours')) prototype = Object.getPrototypeOf(prototype) as Date;
  for (const name of FIELDS.flatMap((field) => [`get${field}`, `set${field}`])) {
    const inUtc = (prototype as unknown as Members)[name.replace('et', 'etUTC')];
    if (inUtc) yield [prototype, name, (_, __, self, args) => inUtc.apply(self, args)];
  }
  yield [prototype, 'getYear', (_, __, self) => (self as Date).getUTCFullYear() - 1900];
  yield [prototype, 'getTimezoneOffset', (_, __, self) => (Number.isNaN((self as Date).getTime()) ? NaN : 0)];
  yield [prototype, 'toString', described(0)];
  yield [prototype, 'toDateString', described(0, 4)];
  yield [prototype, 'toTimeString', described(4)];
  for (const part of ['', 'Date', 'Time']) yield [prototype, `toLocale${part}String`, localised(0, true)];
}

function* intlOverrides({ Intl, Number, BigInt, String }: typeof globalThis): Generator<Override> {
  const { prototype } = Intl.DateTimeFormat;
  yield [prototype, 'formatToParts', (board, format, self, [date = board.date()]) => format.call(self, date)];
  yield [
    getterOf(prototype, 'format'),
    'get',
    (board, get, self) => {
      const format = get.call(self) as Callable;
      return (date: unknown = board.date()) => format(date);
    },
  ];
  for (const type of [Number, BigInt]) yield [type.prototype, 'toLocaleString', localised(0)];
  for (const name of ['toLocaleUpperCase', 'toLocaleLowerCase']) yield [String.prototype, name, localised(0)];
  yield [String.prototype, 'localeCompare', localised(1)];
}

/** Node has `Temporal` from version 26. */
function* temporalOverrides(realm: object): Generator<Override> {
  const { Temporal: temporal } = realm as { Temporal?: Record<string, Members> };
  if (!temporal?.Now) return;
  const { Now: now, Instant: instants } = temporal;
  const instant: Answer = (board) => instants?.fromEpochMilliseconds?.(board.date());
  yield [now, 'instant', instant];
  yield [now, 'timeZoneId', () => 'UTC'];
  for (const [name, part] of Object.entries(NOW_IN_ZONE)) {
    const inZone: Answer = (board, original, self, [zone = 'UTC']) => {
      const time = (instant(board, original, self, []) as Members).toZonedDateTimeISO?.(zone) as Members;
      return part ? time[part]?.() : time;
    };
    yield [now, name, inZone];
  }
  for (const name of Object.getOwnPropertyNames(temporal)) {
    const prototype: unknown = temporal[name]?.prototype;
    if (prototype) yield [prototype, 'toLocaleString', localised(0, name === 'Instant')];
  }
}

export function calendarOverrides(realm: typeof globalThis): Override[] {
  return [...dateOverrides(realm), ...intlOverrides(realm), ...temporalOverrides(realm)];
}

/** Shows a getter as the plain member `get`, so that it can be replaced as a method is. */
export function getterOf(owner: object, name: string): { get: unknown } {
  return {
    get get(): unknown {
      return Reflect.get(Object.getOwnPropertyDescriptor(owner, name) ?? {}, 'get') as unknown;
    },
    set get(get: unknown) {
      Object.defineProperty(owner, name, { get: get as Callable });
    },
  };
}
