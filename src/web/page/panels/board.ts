import { driftPhrase } from '../../../observe/words.js';
import { button, html, patch } from '../dom.js';
import { formatTime } from '../format.js';
import type { Panel, View } from '../view.js';
import { LinkTable } from './links.js';
import { descriptorTable, selectTable } from './tables.js';

/** Up to so many boards, with so many letters in all, are chosen by tabs, and more from a list. */
const [MOST_TABS, MOST_LETTERS] = [8, 56];

/** One board's console, tables and switches. */
export class BoardPanel implements Panel {
  readonly element: HTMLElement;
  private readonly chooser: HTMLElement;
  private readonly state = html('span', { class: 'note' });
  private readonly power = button('', () => this.switchPower());
  private readonly files = html('div', { class: 'column', tabindex: 0 });
  private readonly waits = html('div');
  private readonly links: LinkTable;
  private shown: number | undefined = undefined;
  private board = '';

  constructor(
    private readonly view: View,
    private readonly screen: Panel,
  ) {
    this.chooser = chooserOf(view);
    this.links = new LinkTable(view);
    const head = html('header', {}, html('h2', {}, 'Inside'), this.chooser, this.state, this.power);
    const widen = button(
      'Widen',
      () => patch(widen, columns.classList.toggle('wide') ? 'Show the tables' : 'Widen'),
      { class: 'link' },
    );
    const title = html('header', {}, html('h3', {}, 'Console'), widen);
    const console = html('div', { class: 'console' }, title, screen.element);
    const columns = html(
      'div',
      { class: 'columns' },
      console,
      this.files,
      html('div', { class: 'column', tabindex: 0 }, this.waits),
    );
    this.element = html(
      'section',
      { class: 'panel inside', 'aria-label': 'Inside the board' },
      head,
      columns,
    );
  }

  render(): void {
    const { view, chooser } = this;
    const track = view.run.tracks.get(view.board);
    if (!track) return;
    const tables = track.tablesBefore(view.horizon);
    if (chooser instanceof HTMLSelectElement) {
      if (chooser.value !== view.board) chooser.value = view.board;
    } else
      for (const tab of chooser.children)
        tab.setAttribute('aria-pressed', `${tab.textContent === view.board}`);
    const drift = view.run.scene.driftOf(view.board);
    const clock = drift ? `; its clock runs ${driftPhrase(drift)}` : '';
    patch(this.state, `${tables.isOff ? 'powered off ' : ''}${momentPhrase(view)}${clock}`);
    this.power.hidden = !view.control;
    patch(this.power, this.isOff ? 'Power on' : 'Power off');
    patch(this.files, descriptorTable(view, tables));
    this.showWaits(selectTable(view, tables), this.links.make());
    this.showFound();
    this.screen.render();
  }

  /** Selects come and go, and must not move the links' buttons: they stand below them, and the column never shrinks. */
  private showWaits(selects: HTMLElement, links: HTMLElement): void {
    const { view, waits } = this;
    waits.style.minHeight = view.control && view.board === this.board ? `${waits.offsetHeight}px` : '';
    this.board = view.board;
    patch(waits, ...(view.control ? [links, selects] : [selects, links]));
  }

  /** Scrolls once to the descriptor that a newly chosen wake-up found ready. */
  private showFound(): void {
    const row = this.files.querySelector<HTMLElement>('.found');
    if (row && this.view.chosen?.event.id !== this.shown)
      this.files.scrollTop = row.offsetTop + 2 * row.offsetHeight - this.files.clientHeight;
    this.shown = this.view.chosen?.event.id;
  }

  private get isOff(): boolean {
    return this.view.present.tracks.get(this.view.board)?.tables.isOff === true;
  }

  private switchPower(): void {
    this.view.command({ do: this.isOff ? 'power-on' : 'power-off', board: this.view.board });
  }
}

/** `at 1.2 s`, `now`. */
export function momentPhrase({ moment, control }: View): string {
  return moment ? `at ${formatTime(moment.time)}` : control ? 'now' : 'at the end';
}

function chooserOf(view: View): HTMLElement {
  const names = view.run.header.boards.map(({ name }) => name);
  if (names.length <= MOST_TABS && names.join('').length <= MOST_LETTERS) {
    const tabs = names.map((name) => button(name, () => view.showBoard(name)));
    return html('div', { class: 'tabs', role: 'group', 'aria-label': 'Board' }, ...tabs);
  }
  const list = html('select', { 'aria-label': 'Board', change: () => view.showBoard(list.value) });
  for (const name of names) list.append(new Option(name, name));
  return list;
}
