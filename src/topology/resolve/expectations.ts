import { didYouMean } from '../../common/suggest.js';
import { formatDuration } from '../../common/text.js';
import { quote } from '../../common/units.js';
import { normalise } from '../../kernel/io/paths.js';
import type { Entry } from '../entry.js';
import { Quota } from '../limits.js';
import type { Check, Expectation } from '../model.js';
import { readList, readVariant, type Fields, type Variant } from '../schema/fields.js';
import { EXPECTATIONS, WAKE_KINDS } from '../schema/schema.js';
import type { Names } from './names.js';
import { checkNotAfterEnd } from './scenario.js';

type Written = Variant<typeof EXPECTATIONS>;

function readTimes({ values, at }: Fields<typeof EXPECTATIONS.prints>): { atLeast: number; atMost: number } {
  const { 'at-most': atMost = Infinity, 'at-least': atLeast = at['at-most'] ? 0 : 1 } = values;
  if (atLeast > atMost) at['at-least']?.report(`at-least ${atLeast} is more than at-most ${atMost}`);
  if (atLeast === 0 && !at['at-most'])
    at['at-least']?.report('with at-least 0 and no at-most, this can never fail');
  return { atLeast, atMost };
}

function readWindow(
  { values, at }: Written,
  duration: number | undefined,
): { after: number; before: number } {
  const { after = 0, before = Infinity } = values;
  checkNotAfterEnd(at.after, after, duration);
  if (before <= after) {
    at.before?.report(`no time is both after ${formatDuration(after)} and before ${formatDuration(before)}`);
  }
  return { after, before };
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
  if (![...boards].every((board) => names.familyOf(board)?.runsUserCode)) {
    entry.report(`unknown kind of wake-up ${quote(kind)}${didYouMean(kind, WAKE_KINDS)}`);
  }
  return kind;
}

function readFileCheck({ values, at }: Fields<typeof EXPECTATIONS.file>): Check {
  const { file = '/', contains, equals } = values;
  if (!file.startsWith('/')) at.file?.report(`${quote(file)} is not an absolute path, such as /flash/log`);
  if (at.contains) at.equals?.reportKey('give "contains" or "equals", not both');
  return { check: 'file', path: normalise(file), contains, equals };
}

function readCheck(written: Written, boards: ReadonlySet<string>, names: Names): Check {
  switch (written.kind) {
    case 'prints':
      return { check: 'prints', text: written.values.prints ?? '', ...readTimes(written) };
    case 'never-prints':
      return { check: 'never-prints', text: written.values['never-prints'] ?? '' };
    case 'select-wakes': {
      const kind = readWakeKind(written.subject, written.values['select-wakes'], boards, names);
      const from = written.at.from && names.listOf(names.readPeers(written.at.from));
      return { check: 'select-wakes', kind, from, ...readTimes(written) };
    }
    case 'file':
      names.need(written.subject, boards, 'flash');
      return readFileCheck(written);
  }
}

export function readExpectations(
  list: Entry | undefined,
  names: Names,
  duration: number | undefined,
): Expectation[] {
  const quota = new Quota('expectations');
  const expectations: Expectation[] = [];
  for (const entry of readList(list)) {
    const written = readVariant(entry, EXPECTATIONS, 'expectation');
    if (!written) continue;
    const boards = names.readBoards(written.at.board);
    if (!quota.take(entry, boards.size)) break;
    const common = {
      ...readCheck(written, boards, names),
      ...readWindow(written, duration),
      where: entry.where,
    };
    for (const board of boards) expectations.push({ board, ...common });
  }
  return expectations;
}
