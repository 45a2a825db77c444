import { didYouMean, nearest } from '../../common/suggest.js';
import { quote } from '../../common/units.js';
import { normalise } from '../../kernel/io/paths.js';
import type { Entry } from '../entry.js';
import { Quota } from '../limits.js';
import type { BoardCheck, Expectation, OwnCheck } from '../model.js';
import { readList, readVariant, type Fields, type Variant } from '../schema/fields.js';
import { EXPECTATIONS, WAKE_KINDS } from '../schema/schema.js';
import type { FunctionReader } from './functions.js';
import type { Names } from './names.js';
import { readWindow } from './scenario.js';

type Written = Exclude<Variant<typeof EXPECTATIONS>, { kind: 'check' }>;

type Counted = Extract<Written, { kind: 'prints' | 'matches' | 'select-wakes' }>;

function readTimes({ values, at }: Counted): { atLeast: number; atMost: number } {
  const { 'at-most': atMost = Infinity, 'at-least': atLeast = at['at-most'] ? 0 : 1 } = values;
  if (atLeast > atMost) at['at-least']?.report(`at-least ${atLeast} is more than at-most ${atMost}`);
  if (atLeast === 0 && !at['at-most'])
    at['at-least']?.report('with at-least 0 and no at-most, this can never fail');
  return { atLeast, atMost };
}

/** Users' drivers bring kinds of their own. */
function readWakeKind(
  entry: Entry,
  kind: string | undefined,
  boards: ReadonlySet<string>,
  names: Names,
): string {
  const known = kind === undefined ? 'any' : WAKE_KINDS.find((word) => word === kind.toLowerCase());
  if (known !== undefined || kind === undefined) return known ?? '';
  if (![...boards].every((board) => names.familyOf(board)?.runsUserCode))
    entry.report(`unknown kind of wake-up ${quote(kind)}${didYouMean(kind, WAKE_KINDS)}`);
  return kind;
}

/** Refuses a pattern for lines that would never match what its writer meant. */
function checkLinePattern(entry: Entry, pattern = '', isWanted: boolean): string {
  const shape = pattern.replace(/\\\\|\[(?:\\.|[^\]\\])*\]/gs, 'x');
  if (/(?:\n|\\n|\\(?:x|u00)0[aA])(?![?*+|)$]|$)/.test(shape))
    entry.reportValue(
      'a pattern is matched with one line at a time; for text of several lines, use "prints" or a "check"',
    );
  if (!isWanted && /^\/.+\/[gimsu]{0,3}$/s.test(pattern))
    entry.reportValue(
      'write a pattern without slashes around it and without flags; for a real slash, write [/]',
    );
  return pattern;
}

function readFileCheck({ values, at }: Fields<typeof EXPECTATIONS.file>): BoardCheck {
  const { file = '/', contains, equals, matches } = values;
  if (!file.startsWith('/')) at.file?.report(`${quote(file)} is not an absolute path, such as /flash/log`);
  const [first, second] = [at.contains, at.equals, at.matches].filter((entry) => entry !== undefined);
  second?.reportKey(`give "${first?.key}" or "${second.key}", not both`);
  return { check: 'file', path: normalise(file), contains, equals, matches };
}

function readCheck(written: Written, boards: ReadonlySet<string>, names: Names): BoardCheck {
  switch (written.kind) {
    case 'prints':
      return { check: 'prints', text: written.values.prints ?? '', ...readTimes(written) };
    case 'matches': {
      const times = readTimes(written);
      const text = checkLinePattern(written.subject, written.values.matches, times.atLeast > 0);
      return { check: 'matches', text, ...times };
    }
    case 'never-prints':
      return { check: 'never-prints', text: written.values['never-prints'] ?? '' };
    case 'never-matches':
      return {
        check: written.kind,
        text: checkLinePattern(written.subject, written.values[written.kind], false),
      };
    case 'select-wakes': {
      const kind = readWakeKind(written.subject, written.values['select-wakes'], boards, names);
      const from = written.at.from && names.listOf(names.readPeers(written.at.from));
      if (kind === 'timeout')
        written.at.from?.reportKey('a timeout comes from no board, so it takes no "from"');
      return { check: 'select-wakes', kind, from, ...readTimes(written) };
    }
    case 'exits':
      return { check: 'exits', task: written.values.exits ?? '', atLeast: 1, atMost: Infinity };
    case 'file':
      names.need(written.subject, boards, 'flash');
      return readFileCheck(written);
  }
}

async function readOwnCheck(
  { at }: Fields<typeof EXPECTATIONS.check>,
  names: Names,
  functions: FunctionReader,
): Promise<OwnCheck | undefined> {
  const boards = at.board && names.listOf(names.readBoards(at.board));
  const named = at.check && (await functions.read(at.check, 'check'));
  return (
    named && { check: 'function', name: named.name, start: named.found, args: at.with?.data() ?? {}, boards }
  );
}

function readScope(entry: Entry, { kind, at }: Written, names: Names): ReadonlySet<string> {
  if (at.board) at['any-board']?.reportKey('give "board" or "any-board", not both');
  const scope = at.board ?? at['any-board'];
  const isMisspelt = [...entry.members().keys()].some((key) => nearest(key, ['board', 'any-board']));
  if (!scope && !isMisspelt) entry.report(`this "${kind}" expectation needs "board" or "any-board"`);
  return names.readBoards(scope);
}

export async function readExpectations(
  list: Entry | undefined,
  names: Names,
  functions: FunctionReader,
  duration: number | undefined,
): Promise<Expectation[]> {
  const quota = new Quota('expectations');
  const expectations: Expectation[] = [];
  for (const entry of readList(list)) {
    const written = readVariant(entry, EXPECTATIONS, 'expectation');
    if (!written) continue;
    const common = { ...readWindow(written, duration), where: entry.where };
    if (written.kind === 'check') {
      const check = await readOwnCheck(written, names, functions);
      if (check) expectations.push({ ...check, ...common });
      continue;
    }
    const boards = readScope(entry, written, names);
    if (!quota.take(entry, boards.size)) break;
    const check = { ...readCheck(written, boards, names), ...common };
    if (written.at['any-board']) expectations.push({ boards: names.listOf(boards), ...check });
    else for (const board of boards) expectations.push({ board, ...check });
  }
  return expectations;
}
