import { formatDuration } from '../../../common/text.js';
import type { BoardTables } from '../../../observe/board-tables.js';
import { socketOf } from '../../../observe/story/scene.js';
import type { EventOf } from '../../../trace/events.js';
import { button, html, type Child } from '../dom.js';
import { formatCount, formatTime } from '../format.js';
import { glyph, tint } from '../kinds.js';
import type { Run } from '../model/run.js';
import type { View } from '../view.js';

const SETS = ['read', 'write', 'except'] as const;
const MOST_ROWS = 300;

type Wait = EventOf<'select.wait'>;

/** A captioned table of at most `MOST_ROWS` items, which says so if there are more. */
export function table<Item>(
  caption: string,
  headings: string[],
  items: Item[],
  rowOf: (item: Item) => HTMLElement,
): HTMLElement {
  const rest = items.length - MOST_ROWS;
  const remark = items.length === 0 ? 'None.' : rest > 0 && `${formatCount(rest)} more are not shown.`;
  const head = html('tr', {}, ...headings.map((heading) => html('th', { scope: 'col' }, heading)));
  const foot = remark && html('tr', {}, html('td', { class: 'empty', colspan: headings.length }, remark));
  const body = html('tbody', {}, ...items.slice(0, MOST_ROWS).map(rowOf), foot);
  return html('table', {}, html('caption', {}, caption), items.length > 0 && html('thead', {}, head), body);
}

export function cells(...contents: (Child | Child[])[]): HTMLElement[] {
  return contents.map((content) => html('td', {}, ...[content].flat()));
}

/** The file table, with the tasks on each descriptor's select list. Those that the chosen wake-up found are marked. */
export function descriptorTable(view: View, tables: BoardTables): HTMLElement {
  const event = view.chosen?.event;
  const isWaking = event?.type === 'select.wake' && event.id === view.horizon && event.board === view.board;
  const waits = waitsOf(tables);
  const descriptors = [...tables.descriptors.values()].sort((a, b) => a.fd - b.fd);
  return table('Descriptors', ['fd', 'Open on', 'Selected by'], descriptors, (descriptor) => {
    const { fd, kind } = descriptor;
    const isReady = isWaking && event.ready.some((ready) => ready.fd === fd);
    const tasks = waits.filter((wait) => SETS.some((set) => wait[set].includes(fd))).map(({ task }) => task);
    const selectors = [tasks.join(', '), isReady && html('mark', {}, 'ready')];
    const attributes = { class: isReady && 'found', style: tint(kind), title: kind };
    return html('tr', attributes, ...cells(`${fd}`, [glyph(kind), nameOf(descriptor, view.run)], selectors));
  });
}

/** The tasks that are inside a select. */
export function selectTable(view: View, tables: BoardTables): HTMLElement {
  return table('Selects', ['Task', 'Waits to', 'Since', 'Timeout'], waitsOf(tables), (wait) => {
    const wishes = SETS.filter((set) => wait[set].length > 0).map(
      (set) => `${set} ${wait[set].toSorted((a, b) => a - b).join(', ')}`,
    );
    const explain = (): void => {
      view.choose(view.run.subjectOf(wait) ?? wait);
    };
    const attributes = {
      class: 'link',
      title: 'Explain this select',
      'data-key': `select ${wait.task}`,
      'data-id': wait.id,
    };
    const timeout = wait.timeout === null ? 'none' : formatDuration(wait.timeout);
    const task = button(wait.task, explain, attributes);
    return html(
      'tr',
      {},
      ...cells(task, wishes.join('; '), html('time', {}, formatTime(wait.time)), timeout),
    );
  });
}

function nameOf(descriptor: EventOf<'descriptor'>, { scene }: Run): string {
  const socket = socketOf(descriptor);
  if (!socket) return descriptor.name;
  return socket.peer
    ? `${socket.protocol} ${socket.port} ↔ ${scene.named(socket.peer)}`
    : `${socket.protocol} port ${socket.port}`;
}

function waitsOf({ tasks }: BoardTables): Wait[] {
  return [...tasks.values()].flatMap(({ select }) => select ?? []);
}
