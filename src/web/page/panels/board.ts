import { driftPhrase } from '../../../observe/words.js';
import { button, html, patch, type Child } from '../dom.js';
import { formatTime } from '../format.js';
import { glyph } from '../kinds.js';
import { describeCut, describeLink } from '../link-words.js';
import type { Track } from '../model/track.js';
import type { Link } from '../model/wiring.js';
import type { Chosen, Panel, View } from '../view.js';
import { cells, descriptorTable, selectTable, table } from './tables.js';

/** Up to this many boards are chosen by tabs, more from a list. */
const MOST_TABS = 8;
const NATURAL_ORDER = new Intl.Collator('en', { numeric: true });

/** One board's console, tables and switches. */
export class BoardPanel implements Panel {
  readonly element: HTMLElement;
  private readonly chooser: HTMLElement;
  private readonly state = html('span', { class: 'note' });
  private readonly power = button('', () => this.switchPower());
  private readonly files = html('div', { class: 'column', tabindex: 0 });
  private readonly waits = html('div', { class: 'column', tabindex: 0 });

  private shown: Chosen | undefined = undefined;

  constructor(
    private readonly view: View,
    private readonly screen: Panel,
  ) {
    this.chooser = chooserOf(view);
    const head = html('header', {}, html('h2', {}, 'Inside'), this.chooser, this.state, this.power);
    const widen = button(
      'Widen',
      () => patch(widen, columns.classList.toggle('wide') ? 'Show the tables' : 'Widen'),
      { class: 'link' },
    );
    const title = html('header', {}, html('h3', {}, 'Console'), widen);
    const console = html('div', { class: 'console' }, title, screen.element);
    const columns = html('div', { class: 'columns' }, console, this.files, this.waits);
    this.element = html(
      'section',
      { class: 'panel inside', 'aria-label': 'Inside the board' },
      head,
      columns,
    );
  }

  render(): void {
    const { view, track, chooser } = this;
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
    patch(this.power, track.tables.isOff ? 'Power on' : 'Power off');
    patch(this.files, descriptorTable(view, tables));
    patch(this.waits, selectTable(view, tables), linkTable(view));
    this.showFound();
    this.screen.render();
  }

  /** Scrolls once to the descriptor that a newly chosen wake-up found ready. */
  private showFound(): void {
    const row = this.files.querySelector<HTMLElement>('.found');
    if (row && this.view.chosen !== this.shown)
      this.files.scrollTop = row.offsetTop + 2 * row.offsetHeight - this.files.clientHeight;
    this.shown = this.view.chosen;
  }

  private get track(): Track | undefined {
    return this.view.run.tracks.get(this.view.board);
  }

  private switchPower(): void {
    this.view.command({ do: this.track?.tables.isOff ? 'power-on' : 'power-off', board: this.view.board });
  }
}

/** `at 1.2 s`, `now`. */
export function momentPhrase({ moment, control }: View): string {
  return moment ? `at ${formatTime(moment.time)}` : control ? 'now' : 'at the end';
}

function chooserOf(view: View): HTMLElement {
  const names = view.run.header.boards.map(({ name }) => name);
  if (names.length <= MOST_TABS) {
    const tabs = names.map((name) => button(name, () => view.showBoard(name)));
    return html('div', { class: 'tabs', role: 'group', 'aria-label': 'Board' }, ...tabs);
  }
  const list = html('select', { 'aria-label': 'Board', change: () => view.showBoard(list.value) });
  for (const name of names) list.append(new Option(name, name));
  return list;
}

/** The shown board's links and cables, with a button for each while the run is live. */
function linkTable(view: View): HTMLElement {
  const { run, board } = view;
  const peerOf = ({ ends, boards, bus }: Link): string => bus ?? ends[boards[0] === board ? 1 : 0];
  const links = [...run.wiring.links.values()].filter(({ boards }) => boards.includes(board));
  links.sort((a, b) => NATURAL_ORDER.compare(peerOf(a), peerOf(b)));
  return table('Links', ['To', 'State'], links, (link) => {
    const traits = html('small', {}, describeLink(link, view.horizon));
    const cut = describeCut(link, view.horizon);
    const state = cut ? html('b', { class: 'bad' }, cut) : 'up';
    const name = [glyph(link.isCable ? 'serial' : 'socket'), peerOf(link), ' ', traits];
    return html('tr', {}, ...cells(name, [state, switchOf(view, link)]));
  });
}

/** It acts on the present, whatever moment is shown. An outside client has no name to cut it off by. */
function switchOf(view: View, link: Link): Child {
  const { tracks, header } = view.run;
  const isNamed = (name: string): boolean =>
    tracks.get(name)?.isOutside === false || header.outside.some((machine) => machine.name === name);
  if (!view.control || !(link.isCable || link.boards.every(isNamed))) return false;
  const isCut = link.isCutBefore(Infinity);
  const label = isCut ? 'Heal' : 'Cut';
  return button(label, () => view.command({ do: isCut ? 'heal' : 'cut', between: link.ends }), {
    'aria-label': `${label} ${[...new Set(link.ends)].join(' to ')}`,
    'data-key': link.key,
  });
}
