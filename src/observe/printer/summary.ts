import { defined } from '../../common/assert.js';
import { groupBy } from '../../common/maps.js';
import { formatDuration, plural, printable } from '../../common/text.js';
import { Tally, type BoardSummary, type Statistics } from '../statistics.js';
import { familyOf } from '../words.js';
import { paintOfKind, table, type Colours } from './style.js';

const MOST_BOARDS = 24;

/** Two tables: the selects of each board by kind, and its traffic. */
export function summaryLines({ boards, outside }: Statistics, colours: Colours): string[] {
  const rows = condense(boards);
  const traffic = [...rows, outside].flatMap((tally) => trafficRows(tally.summary()));
  if (traffic.length === 0) return selectLines(rows, colours);
  const heading = ['board', 'over', 'sent', 'received', 'lost on the way to it'];
  const lines = table([heading, ...traffic], 'llrrl', (cell, row, column) => {
    if (row === 0) return colours.dim(cell);
    return column === 0 ? colours.bold(cell) : column === 4 ? colours.yellow(cell) : cell;
  });
  return [...selectLines(rows, colours), '', ...lines];
}

export function selectLines(boards: Tally[], colours: Colours): string[] {
  const heading = ['board', 'select woke for', 'times', 'median latency', '99th percentile'];
  const rows = condense(boards).flatMap((tally) => selectRows(tally.summary()));
  return table([heading, ...rows], 'llrrr', (cell, row, column) => {
    if (row === 0) return colours.dim(cell);
    return column === 0 ? colours.bold(cell) : column === 1 ? paintOfRow(colours, cell) : cell;
  });
}

function paintOfRow(colours: Colours, cell: string): string {
  const kind = cell.trimEnd();
  return kind === 'timeout' || kind === 'nothing' ? colours.dim(cell) : paintOfKind(colours, kind)(cell);
}

/** Many boards are added up by the stem of their names, and if need be the quietest into one row. */
function condense(boards: Tally[]): Tally[] {
  if (boards.length <= MOST_BOARDS) return boards;
  const families = groupBy(boards, ({ board }) => familyOf(board));
  const rows = [...families].map(([pattern, family]) => ({ family, total: sum(pattern, family) }));
  if (rows.length <= MOST_BOARDS) return rows.map(({ total }) => total);
  rows.sort((a, b) => b.total.wakes - a.total.wakes);
  const rest = rows.splice(MOST_BOARDS - 1).flatMap(({ family }) => family);
  return [...rows.map(({ total }) => total), sum('others', rest)];
}

function sum(name: string, tallies: Tally[]): Tally {
  if (tallies.length === 1) return defined(tallies[0]);
  const total = new Tally(`${name} (${tallies.length} boards)`);
  for (const tally of tallies) total.addAll(tally);
  return total;
}

function selectRows({ board, kinds, timeouts }: BoardSummary): string[][] {
  const duration = (ms: number | null): string => (ms === null ? '-' : formatDuration(ms));
  const rows = Object.entries(kinds).map(([kind, { wakes, median, p99 }]) => [
    printable(kind),
    String(wakes),
    duration(median),
    duration(p99),
  ]);
  if (timeouts > 0) rows.push(['timeout', String(timeouts)]);
  return under(board, rows.length > 0 ? rows : [['nothing']]);
}

/** What a console printed is not traffic between boards, so a `tty0` that only sent is left out. */
function trafficRows({ board, traffic }: BoardSummary): string[][] {
  const packets = (count: number): string => plural(count, 'packet');
  const amount = (count: number, bytes: number): string => `${packets(count)}, ${size(bytes)}`;
  const rows = Object.entries(traffic).flatMap(
    ([wire, { sent, received, sentBytes, receivedBytes, drops }]) => {
      if (wire === 'network')
        return [[wire, amount(sent, sentBytes), amount(received, receivedBytes), losses(drops, packets)]];
      const lost = losses(drops, size);
      return wire === 'tty0' && received === 0 && !lost ? [] : [[wire, size(sent), size(received), lost]];
    },
  );
  return under(board, rows);
}

function losses(byReason: Record<string, number>, amount: (count: number) => string): string {
  return Object.entries(byReason)
    .sort(([, a], [, b]) => b - a)
    .map(([reason, count]) => `${amount(count)} (${printable(reason)})`)
    .join(', ');
}

function under(board: string, rows: string[][]): string[][] {
  return rows.map((row, index) => [index === 0 ? printable(board) : '', ...row]);
}

function size(bytes: number): string {
  if (bytes < 10 * 1024) return `${bytes} B`;
  return bytes < 1024 ** 2 ? `${(bytes / 1024).toFixed(1)} KiB` : `${(bytes / 1024 ** 2).toFixed(1)} MiB`;
}
