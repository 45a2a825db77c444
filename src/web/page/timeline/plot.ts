import { html, patch } from '../dom.js';
import type { View } from '../view.js';
import { hitAt } from './hit.js';
import { Overview } from './overview.js';
import { Brush } from './paint/brush.js';
import { paintArrows, paintChains } from './paint/causes.js';
import { Lettering } from './paint/lettering.js';
import { paintBackground, paintRows, paintWakes } from './paint/rows.js';
import { paintGrid, paintLimits } from './paint/time.js';
import { Rows, type Row } from './rows.js';
import type { Stage } from './stage.js';
import { Viewport } from './viewport.js';

const AXIS_HEIGHT = 24;

/** The timeline's picture. Only the rows in view are drawn, on a canvas that stays put while an empty box scrolls. */
export class Plot {
  readonly rows = new Rows();
  readonly viewport: Viewport;
  readonly scroller: HTMLElement;
  readonly element: HTMLElement;
  /** Whether the last picture had its arrows. */
  hasArrows = true;
  private readonly brush = new Brush(html('canvas', { class: 'lanes' }));
  private readonly axis = new Brush(html('canvas', { class: 'axis', 'aria-hidden': 'true' }));
  private readonly names = html('div', { class: 'names' });
  private readonly extent = html('div', { class: 'extent' }, this.names, this.brush.canvas);
  private readonly tip = html('div', { class: 'tip', role: 'tooltip', hidden: true });
  private readonly overview: Overview;

  /** `corner` stands above the rows' names. */
  constructor(
    private readonly view: View,
    corner: HTMLElement,
  ) {
    const { canvas } = this.brush;
    this.viewport = new Viewport(canvas, (gesture) => this.moved(gesture));
    this.overview = new Overview(view, this.viewport);
    const label = 'Lanes. The left and right arrow keys go from wake-up to wake-up.';
    const attributes = {
      class: 'scroller',
      tabindex: 0,
      role: 'group',
      'aria-label': label,
      scroll: view.moved,
    };
    this.scroller = html('div', attributes, this.extent);
    const caption = html('span', { class: 'caption' }, 'Whole run');
    const parts = [caption, this.overview.element, corner, this.axis.canvas, this.scroller, this.tip];
    this.element = html('div', { class: 'plot' }, ...parts);
    canvas.addEventListener('mousemove', (event) => this.hover(event));
    canvas.addEventListener('mouseleave', () => (this.tip.hidden = true));
    canvas.addEventListener('click', (event) => this.click(event));
    new ResizeObserver(view.moved).observe(this.scroller);
  }

  /** Brings the rows and sizes up to date. */
  measure(): void {
    const { rows, viewport, scroller, view } = this;
    rows.update(view.run);
    rows.fill(scroller.clientHeight);
    this.extent.style.height = `${rows.list.length * rows.height}px`;
    this.extent.style.setProperty('--row-height', `${rows.height}px`);
    viewport.resize(Math.max(60, scroller.clientWidth - this.names.offsetWidth));
    viewport.limit(view.run.start, view.run.end);
  }

  paint(): void {
    const { stage, brush, axis, viewport, scroller } = this;

    brush.clear(viewport.width, scroller.clientHeight);
    axis.clear(viewport.width, AXIS_HEIGHT);
    paintBackground(stage);
    paintGrid(stage, axis);
    paintLimits(stage);
    paintRows(stage);
    this.hasArrows = paintArrows(stage);
    const paintSteps = paintChains(stage);
    stage.lettering.write();
    paintWakes(stage);
    paintSteps();
    this.overview.paint();
    patch(
      this.names,
      ...this.rows.between(stage.scroll, stage.scroll + brush.height).map((row) => this.nameOf(row)),
    );
  }

  private get stage(): Stage {
    const { view, rows, viewport, brush } = this;
    return { view, rows, viewport, brush, lettering: new Lettering(brush), scroll: this.scroller.scrollTop };
  }

  private nameOf({ track, lane, label, top }: Row & { top: number }): HTMLElement {
    const classes = `${lane ? 'task' : 'board'}${track.name === this.view.board ? ' current' : ''}`;
    const title = lane ? `${track.name}/${lane.name}` : track.name;
    const note = html('small', {}, lane ? 'task' : track.isOutside ? 'outside' : track.address);
    const attributes = {
      class: classes,
      style: `top: ${top}px`,
      title,
      click: () => this.view.showBoard(track.name),
    };
    return html('div', attributes, html('span', {}, label), note);
  }

  private moved(gesture: Event | undefined): void {
    if (gesture) this.tip.hidden = true;
    if (gesture?.type === 'mousemove') this.scroller.scrollTop -= (gesture as MouseEvent).movementY;
    // Zooming keeps up with a live run; moving away does not.
    const isZoom = gesture instanceof WheelEvent && gesture.deltaX === 0 && !gesture.shiftKey;
    if (gesture && !isZoom) this.view.isFollowing = false;
    this.view.moved();
  }

  private hover({ offsetX, offsetY, clientX, clientY, buttons }: MouseEvent): void {
    const { tip } = this;
    const hit = buttons === 0 ? hitAt(this.stage, offsetX, offsetY) : undefined;
    this.brush.canvas.style.cursor = hit?.subject ? 'pointer' : '';
    tip.hidden = !hit;
    tip.textContent = hit?.sentence ?? '';
    tip.style.left = `${Math.max(0, Math.min(clientX + 12, innerWidth - tip.offsetWidth - 12))}px`;
    tip.style.top = `${clientY + 18}px`;
  }

  private click({ offsetX, offsetY }: MouseEvent): void {
    const { view, viewport } = this;
    const subject = hitAt(this.stage, offsetX, offsetY)?.subject;
    if (subject) view.choose(subject);
    else view.goTo(view.run.momentAt(viewport.timeAt(offsetX)));
  }
}
