// Starts a board's clock shortly before a moment at which well-known counters wrap, or at which calendars go wrong.

import * as z from 'zod';
import { duration } from '../../../common/quantities.js';
import { formatDuration } from '../../../common/text.js';
import { fromMillis, type Micros } from '../../../common/time.js';
import { exactDuration } from '../../../common/units.js';
import { readWords } from '../../schema/fields.js';
import { choice, names, optional } from '../../schema/values.js';
import { oneOrList, step, TIMING, type FaultKind, type OnBoards } from '../kind.js';
import { bisect, firstTaken, roundBetween, type Search } from '../search.js';

interface Wrap {
  readonly clock: 'uptime' | 'date';
  /** What that clock reads then. */
  readonly at: Micros;
  readonly text: string;
}

const uptime = (at: Micros, text: string): Wrap => ({ clock: 'uptime', at, text });
const date = (at: string, text: string): Wrap => ({ clock: 'date', at: fromMillis(Date.parse(at)), text });

const WRAPS = {
  'uint32-ms': uptime(2 ** 32 * 1e3, 'the uptime in milliseconds passes 2^32 (49.7 days)'),
  'int32-ms': uptime(2 ** 31 * 1e3, 'the uptime in milliseconds passes 2^31 (24.9 days)'),
  'uint32-us': uptime(2 ** 32, 'the uptime in microseconds passes 2^32 (72 minutes)'),
  'int32-us': uptime(2 ** 31, 'the uptime in microseconds passes 2^31 (36 minutes)'),
  'uint32-100hz': uptime(2 ** 32 * 1e4, 'the uptime in ticks of 10 ms passes 2^32 (497 days)'),
  'int32-100hz': uptime(2 ** 31 * 1e4, 'the uptime in ticks of 10 ms passes 2^31 (249 days)'),
  y2038: date('2038-01-19T03:14:08Z', 'the seconds since 1970 pass 2^31 (2038-01-19)'),
  'ntp-era': date('2036-02-07T06:28:16Z', "NTP's seconds pass 2^32 (2036-02-07)"),
  'leap-day': date('2028-02-29', 'a leap day begins (2028-02-29)'),
  'day-366': date('2028-12-31', 'the 366th day of a year begins (2028-12-31)'),
  'new-year': date('2027-01-01', 'a new year begins (2027-01-01)'),
};

export type WrapName = keyof typeof WRAPS;
export type WrapClock = OnBoards<'wrap-clock'> & { of: WrapName; in: number };
type Rule = OnBoards<'wrap-clock'> & { of: WrapName[]; soonest: number; latest: number };

const NAMES = Object.keys(WRAPS) as WrapName[];
const DEFAULT_LEAD = 10_000;
const LATEST = 60_000;
/** A seed strikes all of a rule's boards if they are no more than this, and otherwise one. */
const MOST_BOARDS = 16;

const wrapName = choice('wrap', NAMES);
const subject = {
  'wrap-clock': names.describe("Starts these boards' clocks shortly before a well-known wrap"),
};

const STEPS = {
  'wrap-clock': step({
    ...subject,
    of: optional(wrapName, 'Which wrap. Default: uint32-ms'),
    in: optional(
      duration,
      'How long after the step, and for an uptime after each boot, it comes. Default: 10s',
    ),
  }),
};

const RULES = {
  'wrap-clock': z.strictObject({
    ...subject,
    of: optional(z.union([wrapName, z.array(wrapName)]), 'The wraps to choose from. Default: all'),
    after: optional(
      duration,
      'The wrap comes no sooner after the first boot. Default: a thirtieth of "before"',
    ),
    before: optional(duration, 'And no later. Default: 1min, or half the duration if that is less'),
    seeds: TIMING.seeds,
  }),
};

/** Offers one board alone, then shorter uptimes, since a long one wraps the finer counters too. */
function* milder(first: WrapClock, { of, soonest }: Rule): Search<WrapClock> {
  const alone = first.boards.length > 1 ? first.boards.map((board) => ({ ...first, boards: [board] })) : [];
  const narrow = yield* firstTaken(first, alone);
  const { clock, at } = WRAPS[first.of];
  const earlier = of
    .filter((name) => clock === 'uptime' && WRAPS[name].at < at)
    .sort((a, b) => WRAPS[a].at - WRAPS[b].at);
  const action = yield* firstTaken(
    narrow,
    earlier.map((name) => ({ ...narrow, of: name })),
  );
  return yield* bisect(action, roundBetween(soonest, action.in), (lead) => ({
    ...action,
    in: lead,
  }));
}

export const wrapClock = {
  steps: STEPS,
  read({ subject, values: { of = 'uint32-ms', in: lead = DEFAULT_LEAD }, at }, { names }): WrapClock[] {
    if (fromMillis(lead) > WRAPS[of].at) at.in?.reportValue(`${of} comes sooner than this after any boot`);
    return [{ do: 'wrap-clock', boards: names.listBoards(subject), of, in: lead }];
  },
  apply: {
    'wrap-clock'(action, target) {
      const { clock, at, text } = WRAPS[action.of];
      const [reading, lead] = [at - fromMillis(action.in), formatDuration(action.in)];
      if (clock === 'date')
        return target.inject(action, `date set to ${lead} before ${text}`, (board) => board.setDate(reading));
      target.inject(action, `boots set to begin ${lead} before ${text}`, (board) => {
        // A monotonic clock never jumps, so programs that may have read it start again.
        const isRunning = board.kernel !== undefined && board.clock.now > 0;
        if (isRunning) board.powerOff();
        board.firstUptime = reading;
        // FreeRTOS counts ticks at a rate of the program's choosing, and they wrap with those of any rate.
        const isSigned = action.of.startsWith('int');
        board.tickWrap = action.of.endsWith('-us') ? undefined : { in: at - reading, isSigned };
        if (isRunning) board.powerOn();
      });
    },
  },
  chaos: {
    rules: RULES,
    nouns: { 'wrap-clock': 'clock wrap' },
    comes: 'once',
    read({ subject, values, at }, { names }, length = Infinity): Rule {
      const { after, before: latest = Math.max(Math.min(LATEST, length / 2), 2 * (after ?? 0), 1) } = values;
      const of = at.of ? readWords(at.of, wrapName) : NAMES;
      if (at.of?.shape === 'list' && at.of.items().length === 0) at.of.reportValue('the list names no wrap');
      if (of.some((name) => fromMillis(latest) > WRAPS[name].at))
        (at.before ?? at.after)?.reportValue('a wrap of microseconds comes sooner than this after any boot');
      return {
        do: 'wrap-clock',
        boards: names.listBoards(subject),
        of,
        soonest: after || latest / 30,
        latest,
      };
    },
    draw({ boards, of, soonest, latest }, sampler, random): WrapClock {
      const lead = Math.round(random.scale(soonest, latest) * 1000) / 1000;
      const struck = boards.length > MOST_BOARDS ? [sampler.pick(boards, random)] : boards;
      return { do: 'wrap-clock', boards: struck, of: random.pick(of), in: lead };
    },
    write: ({ boards, of, in: lead }) => ({ 'wrap-clock': oneOrList(boards), of, in: exactDuration(lead) }),
    milder,
    all(survey) {
      const boards = survey.firmware();
      if (!boards) return [];
      // Power faults end this much sooner, so that the last boot's wrap is over in time.
      const before = survey.time(1 / 7, LATEST);
      return ['uptime', 'date'].map((clock) => {
        const of = NAMES.filter((name) => WRAPS[name].clock === clock);
        return { 'wrap-clock': boards.subject, of, before, seeds: '60%' };
      });
    },
  },
  board: {
    /** Brings a wrap `in` milliseconds from now. For a wrap of the uptime, that reboots a board whose time has begun. */
    wrapClock: (call, of?: WrapName, options?: { in?: number | string }): WrapClock[] =>
      call.read({ 'wrap-clock': call.board, of }, options),
  },
} satisfies FaultKind<WrapClock, typeof STEPS, typeof RULES, Rule>;
