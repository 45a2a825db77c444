import { isFailure } from '../../observe/failures.js';
import { html } from './dom.js';
import { Graph } from './graph/graph.js';
import type { Run } from './model/run.js';
import { firstWakeShown } from './model/first-wake.js';
import { BoardPanel } from './panels/board.js';
import { Masthead } from './panels/masthead.js';
import { Why } from './panels/why.js';
import { Timeline } from './timeline/timeline.js';
import { View, type Panel } from './view.js';
import './styles/page.css';

/** The timeline is drawn in every frame that needs it. The other panels then pause this many times as long as they took. */
const PANEL_PAUSE = 20;
const LONGEST_PAUSE_MS = 300;

/** Among how many of the latest wake-ups the page picks one to explain: in a finished run, and in a live one. */
const CANDIDATE_WAKES = 5000;
const RECENT_WAKES = 12;
/** A story that the page picked stays long enough to be read. */
const READING_MS = 8000;

/** Puts the panels together, and draws them when the view changes. */
export class Page {
  readonly view: View;
  readonly masthead: Masthead;
  private readonly timeline: Timeline;
  private readonly panels: Panel[];
  private isFrameDue = false;
  private arePanelsDue = false;
  private nextPanels = 0;
  private suggestedAt = 0;

  constructor(run: Run, consoleOf: (view: View) => Panel) {
    this.view = new View(
      run,
      () => this.drawAll(),
      () => this.drawTimeline(),
    );
    this.masthead = new Masthead(this.view);
    this.timeline = new Timeline(this.view);
    const [graph, why] = [new Graph(this.view), new Why(this.view, this.timeline)];
    const inside = new BoardPanel(this.view, consoleOf(this.view));
    this.panels = [this.masthead, graph, why, inside];
    const left = html('div', { class: 'side' }, graph.element, why.element);
    const right = html('div', { class: 'side' }, this.timeline.element, inside.element);
    document.body.replaceChildren(this.masthead.element, html('main', {}, left, right));
    matchMedia('(prefers-color-scheme: dark)').addEventListener('change', this.view.changed);
    addEventListener('resize', this.view.changed);
  }

  /** Turns to what the address names after `#`, or else to the first failure, or to a wake-up worth seeing. */
  open(): void {
    const { view } = this;
    const named = view.run.log.get(Number(location.hash.slice(1)));
    const select = named?.type === 'select.wait' ? view.run.outcomeOf(named) : named;
    if (select && (isFailure(select) || select.type === 'select.wake' || select.type === 'select.wait'))
      view.choose(select);
    else this.suggest();
    this.masthead.render();
    this.timeline.open();
    this.timeline.render();
    this.renderPanels();
  }

  /** Call when events have come. Until the reader chooses, a story that has left the timeline gives way to a newer one. */
  grew(): void {
    const { run, chosen, hasChosen, isFollowing } = this.view;
    const isStale =
      chosen && performance.now() > this.suggestedAt + READING_MS && !this.timeline.shows(chosen.story.time);
    const hasFailed = run.failures.list.length > 0;
    if (isFollowing && !hasChosen && (!chosen || isStale || hasFailed)) this.suggest();
    this.view.changed();
  }

  private suggest(): void {
    const { run, isFollowing, chosen } = this.view;
    const event =
      run.failures.list[0] ??
      firstWakeShown(run.wakes.slice(isFollowing ? -RECENT_WAKES : -CANDIDATE_WAKES))?.event;
    if (event && event.id !== chosen?.event.id) this.view.explain(event);
    this.suggestedAt = performance.now();
  }

  private drawAll(): void {
    this.drawTimeline();
    if (this.arePanelsDue) return;
    this.arePanelsDue = true;
    setTimeout(() => this.renderPanels(), this.nextPanels - performance.now());
  }

  private drawTimeline(): void {
    if (this.isFrameDue) return;
    this.isFrameDue = true;
    requestAnimationFrame(() => {
      this.isFrameDue = false;
      this.timeline.render();
    });
  }

  private renderPanels(): void {
    const began = performance.now();
    this.arePanelsDue = false;
    for (const panel of this.panels) panel.render();
    this.nextPanels = began + Math.min(LONGEST_PAUSE_MS, (performance.now() - began) * PANEL_PAUSE);
  }
}
