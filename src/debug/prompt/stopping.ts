// The commands that set and change breakpoints and watchpoints.

import { plural, wordsOf } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { table } from '../../observe/printer/style.js';
import type { Breakpoint, Site } from '../breakpoints.js';
import { NoProcess } from '../threads.js';
import { countIn, type Command, type Screen } from './screen.js';

const placesOf = (sites: readonly Site[]): string[] => [
  ...new Set(
    sites.map(({ point: { routine, place } }) => `in ${routine.name} at ${place.file.name}:${place.line}`),
  ),
];

/** With no location, the selected frame's line. A line alone is in the file that was last shown, or else in main's. */
function sitesAt({ session, lookup, listed }: Screen, location: string): Site[] {
  const { place } = session.threads.frame ?? {};
  if (location !== '') {
    const file =
      listed?.file ?? (/^\d+$/.test(location) ? lookup.sites('main')[0]?.point.place.file : undefined);
    return lookup.sites(location, file);
  }
  if (!place) throw new UsageError('No default breakpoint location now selected.');
  return lookup.sites(String(place.line), place.file);
}

function setBreakpoint(screen: Screen, rest: string, isTemporary: boolean): void {
  const { session, lookup } = screen;
  const { subject, filter, condition } = lookup.split(rest);
  const sites = sitesAt(screen, subject);
  const breakpoint = session.breakpoints.add(subject, filter, sites, condition);
  const [first, ...others] = placesOf(sites);
  const more = others.length > 0 ? `, and ${plural(others.length, 'other place')}` : '';
  breakpoint.isTemporary = isTemporary;
  session.breakpointsChanged();
  screen.print(`${isTemporary ? 'Temporary breakpoint' : 'Breakpoint'} ${breakpoint.number} ${first}${more}`);
}

function numbered({ session }: Screen, word: string): Breakpoint {
  const found = session.breakpoints.all.get(countIn(word, 0));
  if (!found)
    throw new UsageError(word ? `No breakpoint number ${word}.` : 'Argument required (breakpoint number).');
  return found;
}

/** For a command that takes some numbers, and means all without any. */
const onEach = (
  names: string[],
  help: string,
  change: (breakpoint: Breakpoint, screen: Screen) => unknown,
): Command => ({
  names,
  usage: '[N...]',
  help,
  run(screen, rest) {
    const words = wordsOf(rest.replace(/^break\w*/, '')).filter(Boolean);
    const chosen =
      words.length > 0
        ? words.map((word) => numbered(screen, word))
        : [...screen.session.breakpoints.all.values()];
    for (const each of chosen) change(each, screen);
    screen.session.breakpointsChanged();
  },
});

function listBreakpoints(screen: Screen): void {
  const rows = [...screen.session.breakpoints.all.values()].map((each) => {
    const { number, what, watched, sites, filter, condition, hits, ignored } = each;
    const remarks = [
      watched ? what : placesOf(sites).join(', '),
      filter.board && `on board ${filter.board}${filter.task === undefined ? '' : ', in one thread'}`,
      condition && `only if ${condition.text}`,
      hits > 0 && `hit ${plural(hits, 'time')}`,
      ignored > 0 && `ignores ${plural(ignored, 'more hit')}`,
    ];
    const kind = watched ? 'watchpoint' : 'breakpoint';
    return [
      String(number),
      kind,
      each.isTemporary ? 'del' : 'keep',
      each.isEnabled ? 'y' : 'n',
      remarks.filter(Boolean).join('; '),
    ];
  });
  if (rows.length === 0) return screen.print('No breakpoints or watchpoints.');
  screen.print(...table([['Num', 'Type', 'Disp', 'Enb', 'What'], ...rows], 'lllll', (cell) => cell));
}

const WHOM = '[board NAME | thread N] [if CONDITION]';

export const STOPPING: readonly Command[] = [
  {
    names: ['break', 'b', 'br'],
    usage: `[LOCATION] ${WHOM}`,
    help: 'stop at LINE, FILE:LINE or FUNCTION',
    run: (screen, rest) => setBreakpoint(screen, rest, false),
  },
  {
    names: ['tbreak', 'tb'],
    usage: `[LOCATION] ${WHOM}`,
    help: 'the same, once',
    run: (screen, rest) => setBreakpoint(screen, rest, true),
  },
  {
    names: ['watch', 'wa'],
    usage: `[-l] EXPRESSION ${WHOM}`,
    help: 'stop when its value changes; with -l, what is now at its address',
    run(screen, rest) {
      const { session, lookup } = screen;
      const [, flag, text = ''] = /^(-l(?:ocation)?\s+)?(.*)$/s.exec(rest) ?? [];
      const { subject, filter, condition } = lookup.split(text);
      if (subject === '') throw new UsageError('Argument required (expression to compute).');
      if (flag && session.isFresh) throw new NoProcess('The run has not begun.');
      const { number } = lookup.watch(
        subject,
        filter,
        condition,
        flag ? lookup.evaluate(subject) : undefined,
      );
      session.breakpointsChanged();
      screen.print(`Watchpoint ${number}: ${subject}`);
    },
  },
  onEach(['delete', 'd'], 'delete them', ({ number }, { session }) => session.breakpoints.all.delete(number)),
  onEach(['disable', 'dis'], 'disable them', (breakpoint) => (breakpoint.isEnabled = false)),
  onEach(['enable', 'en'], 'enable them', (breakpoint) => (breakpoint.isEnabled = true)),
  {
    names: ['clear'],
    usage: '[LOCATION]',
    help: 'delete the breakpoints there',
    run(screen, rest) {
      const { all } = screen.session.breakpoints;
      const points = sitesAt(screen, rest).map(({ point }) => point);
      const found = [...all.values()].filter(({ sites }) =>
        sites.some(({ point }) => points.includes(point)),
      );
      if (found.length === 0) throw new UsageError(`No breakpoint at ${rest || 'this line'}.`);
      for (const { number } of found) all.delete(number);
      screen.session.breakpointsChanged();
      screen.print(`Deleted breakpoint ${found.map(({ number }) => number).join(' ')}`);
    },
  },
  {
    names: ['condition'],
    usage: 'N [CONDITION]',
    help: "set or remove a breakpoint's condition",
    run(screen, rest) {
      const [word = ''] = wordsOf(rest);
      screen.session.breakpoints.setCondition(numbered(screen, word), rest.slice(word.length).trim());
      screen.session.breakpointsChanged();
    },
  },
  {
    names: ['ignore'],
    usage: 'N COUNT',
    help: 'pass a breakpoint so many times, going forwards',
    run(screen, rest) {
      const [word = '', count = ''] = wordsOf(rest);
      const breakpoint = numbered(screen, word);
      breakpoint.ignored = countIn(count, 0);
      screen.print(`Will ignore next ${plural(breakpoint.ignored, 'crossing')} of breakpoint ${word}.`);
    },
  },
  {
    names: ['info breakpoints', 'info b', 'info watchpoints'],
    usage: '',
    help: 'list them',
    run: listBreakpoints,
  },
];
