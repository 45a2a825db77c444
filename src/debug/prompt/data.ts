// The commands that show values, types and memory.

import { wordsOf } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { Formatter, FORMATS } from '../expression/format.js';
import { parseType } from '../expression/parser.js';
import { declaration, DOUBLE, FLOAT, integer, plain, type Type } from '../expression/types.js';
import { addressOf, scalarOf } from '../expression/values.js';
import { selectedFrame } from './places.js';
import { countIn, type Command, type Screen } from './screen.js';

const UNITS: Readonly<Record<string, number>> = { b: 1, h: 2, w: 4, g: 8 };
const MOST_UNITS = 65_536;

/** Takes `/4xb` off the start. */
function withFormat(
  rest: string,
  takesUnits = false,
): { count: string; letter: string; unit: string; text: string } {
  const [, count = '', letters = '', text = ''] = /^(?:\/(\d*)([a-z]*))?\s*(.*)$/s.exec(rest) ?? [];
  const stray = [...letters].find((each) => !FORMATS.includes(each) && !(takesUnits && each in UNITS));
  if (stray) throw new UsageError(`Undefined output format "${stray}".`);
  if (count && !takesUnits) throw new UsageError('Item count other than 1 is meaningless here.');
  const lastOf = (known: string): string => [...letters].findLast((each) => known.includes(each)) ?? '';
  return { count, letter: lastOf(FORMATS), unit: lastOf(Object.keys(UNITS).join('')), text };
}

function examine(screen: Screen, rest: string): void {
  const { count: digits, text, ...given } = withFormat(rest, true);
  const { target } = screen.session.threads;
  const last = screen.examined;
  const count = countIn(digits, rest === '' ? last?.count : 1);
  const letter = given.letter || (last?.letter ?? 'x');
  const usual = { a: 4, c: 1, s: 1, f: 8 }[letter] ?? (last && !'cs'.includes(last.letter) ? last.size : 4);
  const size = UNITS[given.unit] ?? usual;
  if (count > MOST_UNITS) throw new UsageError(`"x" shows at most ${MOST_UNITS} units at a time.`);
  const start = text === '' && last ? undefined : screen.lookup.evaluate(text);
  let address = !start
    ? (last?.next ?? 0)
    : plain(start.type).kind === 'record'
      ? addressOf(start)
      : Number(scalarOf(start, target)) >>> 0;
  const formatter = new Formatter(target, letter === 'x' ? 'z' : letter);
  const type = letter === 'f' && size >= 4 ? (size === 4 ? FLOAT : DOUBLE) : integer(size, letter !== 'c');
  const perLine = letter === 's' ? 1 : Math.min(8, 16 / size);
  for (let left = count; left > 0; left -= perLine) {
    const cells = [`${formatter.address(address)}:`];
    while (cells.length <= Math.min(left, perLine)) {
      const item =
        letter === 's'
          ? formatter.stringAt(address)
          : { text: formatter.format({ type, bytes: target.read(address, size) }), size };
      cells.push(letter === 't' ? item.text.padStart(8 * size, '0') : item.text);
      address += item.size;
    }
    screen.print(cells.join('\t'));
  }
  screen.examined = { next: address, count, letter, size };
}

function showVariables(screen: Screen, areParameters: boolean): void {
  const lines = screen.describeVariables(...selectedFrame(screen), areParameters);
  screen.print(lines.join('\n') || (areParameters ? 'No arguments.' : 'No locals.'));
}

/** The name of a typedef stands for what it names, as in gdb. */
function typeNamedBy({ lookup }: Screen, text: string): Type {
  const type = parseType(text, lookup.names());
  return type?.kind === 'alias' ? type.target : (type ?? lookup.evaluate(text).type);
}

export const DATA: readonly Command[] = [
  {
    names: ['print', 'p', 'inspect', 'call'],
    usage: '[/FORMAT] EXPRESSION',
    help: 'show the value of a C expression; a format is one of x d u o t c a z',
    run(screen, rest) {
      const { letter, text } = withFormat(rest);
      screen.showValue(screen.lookup.evaluate(text || '$'), letter);
    },
  },
  {
    names: ['x'],
    usage: '[/NFU] ADDRESS',
    help: 'show memory, as in x/16xb or x/s',
    repeats: true,
    run: examine,
  },
  {
    names: ['info locals'],
    usage: '',
    help: "the frame's variables",
    run: (screen) => showVariables(screen, false),
  },
  {
    names: ['info args'],
    usage: '',
    help: "the frame's parameters",
    run: (screen) => showVariables(screen, true),
  },
  {
    names: ['whatis'],
    usage: 'EXPRESSION | TYPE',
    help: 'show its type',
    run: (screen, rest) => screen.print(`type = ${declaration(typeNamedBy(screen, rest))}`),
  },
  {
    names: ['ptype'],
    usage: 'EXPRESSION | TYPE',
    help: 'the same, with its members',
    run: (screen, rest) => screen.print(`type = ${declaration(typeNamedBy(screen, rest), '', true)}`),
  },
  {
    names: ['display'],
    usage: '[/FORMAT] [EXPRESSION]',
    help: 'show it at every stop',
    run(screen, rest) {
      const { letter, text } = withFormat(rest);
      if (text === '') return screen.showDisplays();
      screen.lookup.evaluate(text);
      const number = Math.max(0, ...screen.displays.keys()) + 1;
      screen.displays.set(number, { text, letter });
      screen.showDisplays([number]);
    },
  },
  {
    names: ['undisplay'],
    usage: '[N...]',
    help: 'no longer',
    run({ displays }, rest) {
      if (rest === '') return displays.clear();
      for (const word of wordsOf(rest))
        if (!displays.delete(countIn(word))) throw new UsageError(`No display number ${word}.`);
    },
  },
];
