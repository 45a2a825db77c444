import { printable } from '../../../../common/text.js';
import { ConsoleLines, withoutCodes, type ConsoleLine } from '../../../../observe/console-lines.js';
import { html } from '../../dom.js';
import { counted, formatTime } from '../../format.js';
import type { Moment } from '../../model/run.js';
import { countBefore } from '../../model/timed.js';
import type { Panel, View } from '../../view.js';

/** How many lines are in the page at once, around the moment shown. */
const MOST_LINES = 1000;

/** A report's console: each line with its time, and those still to come at the moment shown dimmed. */
export class ConsoleLog implements Panel {
  readonly element = html('div', {
    class: 'screen log',
    tabindex: 0,
    role: 'group',
    'aria-label': 'Console',
  });
  private lines: ConsoleLine[] = [];
  private board: string | undefined = undefined;
  private moment: Moment | undefined = undefined;

  constructor(private readonly view: View) {}

  render(): void {
    const { board, moment } = this.view;
    if (board === this.board && moment === this.moment) return;
    if (board !== this.board) this.read(board);
    [this.board, this.moment] = [board, moment];
    this.show(moment ? countBefore(this.lines, moment.time + 0.0005) : this.lines.length);
  }

  private read(board: string): void {
    this.lines = [];
    const reader = new ConsoleLines((line) => this.lines.push(withoutCodes(line)));
    for (const event of this.view.run.tracks.get(board)?.printed ?? []) reader.observe(event);
    reader.flush();
  }

  private show(printed: number): void {
    const { element, lines } = this;
    const first = Math.max(0, Math.min(printed - MOST_LINES / 2, lines.length - MOST_LINES));
    const rows = lines
      .slice(first, first + MOST_LINES)
      .map((line, index) => rowOf(line, first + index < printed));
    const rest = lines.length - first - rows.length;
    element.replaceChildren(...remark(first, 'earlier'), ...rows, ...remark(rest, 'later'));
    if (lines.length === 0) element.append(html('p', { class: 'empty' }, 'Nothing was printed.'));
    const latest = rows[printed - first - 1];
    element.scrollTop = latest ? latest.offsetTop - element.clientHeight * 0.6 : 0;
  }
}

function rowOf({ time, text }: ConsoleLine, isPrinted: boolean): HTMLElement {
  const plain = text.split('\t').map(printable).join('\t');
  const stamp = html('time', { title: formatTime(time) }, (time / 1000).toFixed(3));
  return html('div', { class: !isPrinted && 'later' }, stamp, html('span', {}, plain));
}

function remark(count: number, when: string): HTMLElement[] {
  const text = `${counted(count, `${when} line`)}: click the timeline there to read them.`;
  return count > 0 ? [html('p', { class: 'empty' }, text)] : [];
}
