import { countBelow } from '../../../observe/event-index.js';
import { button, html, panel, patch } from '../dom.js';
import { counted, formatCount } from '../format.js';
import { countBefore } from '../model/timed.js';
import type { Wake } from '../model/track.js';
import type { Chosen, Panel, View } from '../view.js';
import { Legend } from './legend.js';
import { Plot } from './plot.js';

/** Milliseconds that are shown, at least, when a page begins to follow a live run. */
const LIVE_SPAN = 5000;
/** Pixels between the newest event and the right edge. */
const LEAD = 40;
const ZOOM_STEP = 2;

/** The timeline's controls, and where it looks. */
export class Timeline implements Panel {
  readonly element: HTMLElement;
  private readonly plot: Plot;
  private readonly legend: Legend;
  private readonly note = html('span', { class: 'note', role: 'status' });
  private readonly finder = html('input', {
    type: 'search',
    placeholder: 'Find a board',
    'aria-label': 'Find a board',
  });
  /** It stays while the page follows, so that it keeps the focus. */
  private readonly follow = button('', () => this.view.follow(), { class: 'follow', hidden: true });
  private revealed: number | undefined = undefined;
  private wasFollowing = false;

  constructor(private readonly view: View) {
    this.plot = new Plot(view, this.finder);
    this.legend = new Legend(view);
    this.finder.addEventListener('input', () => this.filter(this.finder.value));
    const tools = html(
      'div',
      { class: 'tools' },
      this.follow,
      button('−', () => this.zoom(1 / ZOOM_STEP), { 'aria-label': 'Zoom out', title: 'Zoom out (-)' }),
      button('+', () => this.zoom(ZOOM_STEP), { 'aria-label': 'Zoom in', title: 'Zoom in (+)' }),
      button('Whole run', () => this.showRun(), { title: 'Show the whole run (0)' }),
    );
    this.element = panel('timeline', 'What woke', [this.note, tools], this.plot.element, this.legend.element);
    this.plot.scroller.addEventListener('keydown', (event) => this.press(event));
  }

  /** Sets the first view. Call once the element is in the page. */
  open(): void {
    const { plot, view } = this;
    plot.measure();
    if (view.isFollowing) return;
    if (view.chosen) this.zoomToChosen();
    else this.showRun();
  }

  render(): void {
    const { plot, view } = this;
    plot.measure();
    if (view.isFollowing) this.keepUp();
    else if (view.chosen && view.chosen.event.id !== this.revealed) this.reveal(view.chosen);
    this.revealed = view.chosen?.event.id;
    this.wasFollowing = view.isFollowing;
    plot.paint();
    this.follow.hidden = !view.control && view.run === view.present;
    this.follow.setAttribute('aria-pressed', `${view.isFollowing}`);
    patch(this.follow, view.control ? 'Follow live' : 'Show the end');
    this.legend.render();
    patch(this.note, this.noteText());
  }

  shows(time: number): boolean {
    const { from, to } = this.plot.viewport;
    return time >= from && time <= to;
  }

  /** Chooses the next wake-up among those shown, or with -1 the one before. */
  step(direction: 1 | -1): void {
    const { run, chosen, moment, hiddenKinds } = this.view;
    const id = moment?.id ?? run.wakes[countBefore(run.wakes, this.plot.viewport.to)]?.id ?? Infinity;
    const before = countBelow(run.wakes, id);
    let index = direction < 0 ? before - 1 : before + Number(run.wakes[before]?.id === chosen?.event.id);
    const isShown = ({ kinds, event }: Wake): boolean =>
      kinds.some((kind) => !hiddenKinds.has(kind)) && this.plot.rows.middleOf(event) !== undefined;
    while (run.wakes[index] && !isShown(run.wakes[index] as Wake)) index += direction;
    const wake = run.wakes[index];
    if (wake) this.view.choose(wake.event);
  }

  zoomToChosen(): void {
    const { view, plot } = this;
    if (!view.chosen) return;
    view.choose(view.chosen.event);
    plot.measure();
    const { story } = view.chosen;
    const end = story.outcome === 'waiting' ? Math.max(view.run.end, story.time) : story.time;
    const start = Math.min(story.time, ...story.chains.map(({ hops }) => hops[0]?.time ?? end));
    const span = end - start || 1;
    plot.viewport.show(Math.max(start - span * 0.6, view.run.start - span * 0.08), end + span * 0.4);
  }

  private keepUp(): void {
    const { viewport } = this.plot;
    const { start, end } = this.view.run;
    if (!this.wasFollowing && viewport.to - viewport.from < LIVE_SPAN) viewport.show(end - LIVE_SPAN, end);
    const x = Math.min(viewport.width - LEAD, LEAD + (end - start) / viewport.pixel);
    if (Math.abs(viewport.xOf(end) - x) > 0.5) viewport.place(end, x);
  }

  /** Moves as little as it takes to bring a chain into view. */
  private reveal({ story }: Chosen): void {
    const { rows, viewport, scroller } = this.plot;
    const places = [...story.chains.flatMap(({ hops }) => hops), story];
    const heights = (): number[] => places.flatMap((place) => rows.middleOf(place) ?? []);
    if (story.outcome !== 'waiting' && !this.shows(story.time)) viewport.place(story.time);
    if (Math.max(...heights()) - Math.min(...heights()) + 2 * rows.height > scroller.clientHeight)
      this.gather(places.map(({ board }) => board));
    const lowest = Math.max(scroller.scrollTop, Math.max(...heights()) + rows.height - scroller.clientHeight);
    scroller.scrollTop = Math.min(lowest, Math.min(...heights()) - rows.height * 1.5);
  }

  /** The last board stays where it is on the screen, since it is the one that was clicked. */
  private gather(boards: string[]): void {
    const { rows, scroller } = this.plot;
    const board = boards.at(-1) ?? '';
    const before = rows.middleOf({ board }) ?? 0;
    rows.gather([...new Set(boards.filter((name) => name !== board)), board]);
    this.plot.measure();
    scroller.scrollTop += (rows.middleOf({ board }) ?? 0) - before;
  }

  private zoom(factor: number): void {
    const { viewport } = this.plot;
    const time = this.view.moment?.time ?? Infinity;
    viewport.zoomBy(factor, this.shows(time) ? viewport.xOf(time) : undefined);
  }

  private showRun(): void {
    this.view.isFollowing = false;
    this.plot.viewport.showRun();
  }

  private pan(direction: 1 | -1): void {
    this.view.isFollowing = false;
    this.plot.viewport.pan((direction * this.plot.viewport.width) / 4);
  }

  private filter(text: string): void {
    this.plot.rows.filter = text;
    this.view.changed();
  }

  private press(event: KeyboardEvent): void {
    const { key, shiftKey, ctrlKey, metaKey, altKey } = event;
    const direction = key === 'ArrowLeft' ? -1 : key === 'ArrowRight' && 1;
    if (ctrlKey || metaKey || altKey) return;
    if (direction && shiftKey) this.pan(direction);
    else if (direction) this.step(direction);
    else if (key === '+' || key === '=') this.zoom(ZOOM_STEP);
    else if (key === '-') this.zoom(1 / ZOOM_STEP);
    else if (key === '0') this.showRun();
    else if (key === 'Enter') this.zoomToChosen();
    else return;
    event.preventDefault();
  }

  private noteText(): string {
    const { rows, hasArrows } = this.plot;
    const { length } = this.view.run.header.boards;
    const limits = [
      rows.boards < length && `Showing ${formatCount(rows.boards)} of ${counted(length, 'board')}.`,
      !hasArrows && 'Too many wake-ups to draw their arrows: zoom in.',
    ];
    return limits.filter(Boolean).join(' ') || 'Click a wake-up to see why. Scroll to zoom, drag to move.';
  }
}
