import { toMicros } from '../../common/time.js';
import { parseDuration } from '../../common/units.js';
import { goToCause } from '../cause.js';
import type { Debugger, Direction, Stop } from '../debugger.js';
import type { Travel } from '../run/timeline.js';
import { countIn, type Command } from './screen.js';

type Way = 'step' | 'next';

const stepping = (way: Way, direction: Direction, names: string[], help: string): Command => ({
  names,
  usage: '[N]',
  help,
  repeats: true,
  run: (screen, rest) => screen.move(() => screen.session[way](direction), countIn(rest)),
});

function* run(session: Debugger): Travel<Stop> {
  yield* session.restart();
  return yield* session.continue('forwards');
}

export const MOTIONS: readonly Command[] = [
  {
    names: ['run', 'r'],
    usage: '',
    help: 'run from the start, to a breakpoint or to the failure',
    run: (screen) => screen.move(() => run(screen.session)),
  },
  {
    names: ['start'],
    usage: '',
    help: "run from the start, to the first program's main",
    *run(screen) {
      const { session, lookup } = screen;
      session.breakpoints.add('main', {}, lookup.sites('main')).isTemporary = true;
      session.breakpointsChanged();
      yield* screen.move(() => run(session));
    },
  },
  {
    names: ['continue', 'c', 'cont'],
    usage: '[N]',
    help: 'go on, and pass the present breakpoint N - 1 times',
    repeats: true,
    *run(screen, rest) {
      const { session } = screen;
      if (rest !== '')
        for (const { breakpoint } of session.breakpoints.hits)
          breakpoint.ignored = Math.max(0, countIn(rest) - 1);
      yield* screen.move(() => session.continue('forwards'));
    },
  },
  stepping('next', 'forwards', ['next', 'n'], "to the thread's next line, over calls"),
  stepping('step', 'forwards', ['step', 's'], "to the thread's next line, into calls"),
  {
    names: ['finish', 'fin'],
    usage: '',
    help: "to the selected frame's return, and show its result",
    repeats: true,
    run: (screen) => screen.move(() => screen.session.finish('forwards')),
  },
  {
    names: ['until', 'u', 'advance'],
    usage: '[LOCATION]',
    help: 'to that place in this frame, or as next but out of a loop',
    run(screen, rest) {
      const { session, lookup, listed } = screen;
      return screen.move(() =>
        rest === '' ? session.next('forwards', true) : session.advance(lookup.sites(rest, listed?.file)),
      );
    },
  },
  {
    names: ['reverse-continue', 'rc'],
    usage: '',
    help: 'back to the last breakpoint, or to the last change of what is watched',
    repeats: true,
    run: (screen) => screen.move(() => screen.session.continue('backwards')),
  },
  stepping('next', 'backwards', ['reverse-next', 'rn'], "to the thread's previous line, over calls"),
  stepping('step', 'backwards', ['reverse-step', 'rs'], "to the thread's previous line, into calls"),
  {
    names: ['reverse-finish', 'rf'],
    usage: '',
    help: 'back to the call of the selected frame',
    repeats: true,
    run: (screen) => screen.move(() => screen.session.finish('backwards')),
  },
  {
    names: ['goto'],
    usage: '[TIME]',
    help: 'to a simulated time such as 1.5s, in either direction; alone, tell the time',
    *run(screen, rest) {
      if (rest === '') return screen.showThread();
      const time = toMicros(parseDuration(rest));
      yield* screen.move(() => screen.session.goto(time));
    },
  },
  {
    names: ['cause'],
    usage: '',
    help: "back to the call, on any board, that caused the thread's last wake-up",
    repeats: true,
    run: (screen) => screen.move(() => goToCause(screen.session)),
  },
];
