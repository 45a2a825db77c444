import { isFailure } from '../../observe/failures.js';
import { html } from './dom.js';
import { Graph } from './graph/graph.js';
import { isWait, type Run } from './model/run.js';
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
const RETELLING_MS = 1000;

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
  /** What the address names, until it has been looked for. */
  private wanted = '';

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
    addEventListener('hashchange', () => {
      this.wanted = location.hash.slice(1);
      if (this.seek()) this.timeline.zoomToChosen();
    });
  }

  /** Turns to what the address names after `#`, or else to the first failure, or to a wake-up worth seeing. */
  open(): void {
    this.wanted = location.hash.slice(1);
    this.seek();
    if (!this.wanted && !this.view.hasChosen && !this.view.complaint) this.suggest();
    this.masthead.render();
    this.timeline.open();
    this.timeline.render();
    this.renderPanels();
  }

  /** Call when events have come. Until the reader chooses, a story that has left the timeline gives way to a newer one. */
  grew(): void {
    if (this.seek()) this.timeline.zoomToChosen();
    this.retell();
    const { run, chosen, hasChosen, isFollowing } = this.view;
    const isStale =
      chosen && performance.now() > this.suggestedAt + READING_MS && !this.timeline.shows(chosen.story.time);
    const hasFailed = run.failures.list.length > 0;
    if (
      isFollowing &&
      !hasChosen &&
      !this.wanted &&
      !this.view.complaint &&
      (!chosen || isStale || hasFailed)
    )
      this.suggest();
    this.view.changed();
  }

  /** Chooses the event that the address names, once it can have come, or says why it cannot. True if it has chosen. */
  private seek(): boolean {
    const { view, wanted } = this;
    const id = /^\d+$/.test(wanted) ? Number(wanted) : NaN;
    if (!wanted || (this.masthead.status === 'behind' && id > view.present.lastId)) return false;
    this.wanted = '';
    const run = view.runOf(id);
    const event = run.log.get(id);
    const subject =
      event && (run.covers(id) || isFailure(event) || isWait(event)) ? run.subjectOf(event) : undefined;
    const isGone = !run.covers(id) && id <= view.present.lastId;
    const problem = isGone
      ? 'is older than the events that this page has'
      : event
        ? 'is no wake-up, wait or failure'
        : 'is not in this run';
    if (subject) view.choose(subject);
    else view.complain(`Event #${wanted.slice(0, 20)} ${problem}.`);
    return subject !== undefined;
  }

  /** A chosen wait is told afresh as it goes on, and gives way to its end. So is a wake-up whose frame may have been unfinished. */
  private retell(): void {
    const { view } = this;
    const { chosen, present, moment } = view;
    if (!chosen || !(isWait(chosen.event) || chosen.toldAt < chosen.story.time + RETELLING_MS)) return;
    const subject = present.subjectOf(chosen.event) ?? chosen.event;
    if (subject === chosen.event && present.end < chosen.toldAt + RETELLING_MS) return;
    if (subject !== chosen.event && moment?.id === chosen.moment.id) view.choose(subject);
    else view.explain(subject);
  }

  private suggest(): void {
    const { run, isFollowing, chosen } = this.view;
    const wakes = run.wakes.slice(isFollowing ? -RECENT_WAKES : -CANDIDATE_WAKES);
    const event = run.failures.list[0] ?? firstWakeShown(wakes)?.event ?? run.lastReturn;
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
