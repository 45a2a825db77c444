import { FitAddon } from '@xterm/addon-fit';
import { Terminal } from '@xterm/xterm';
import { countBelow } from '../../../../observe/event-index.js';
import { MAX_TYPED } from '../../../protocol.js';
import { html } from '../../dom.js';
import type { Panel, View } from '../../view.js';
import '@xterm/xterm/css/xterm.css';

/** Characters: what a terminal is given at once. More would only scroll out of it. */
const MOST_WRITTEN = 200_000;
const RESET = '\x1bc';
const POWER = { off: '\r\n\x1b[0;2m[power off]\x1b[0m\r\n', on: '\x1b[0;2m[power on]\x1b[0m\r\n' };

/** A live console: a terminal on the shown board's tty0. */
export class ConsoleTerminal implements Panel {
  readonly element = html('div', { class: 'screen live' });
  private readonly terminal = new Terminal({ fontSize: 12, scrollback: 2000, convertEol: true });
  private readonly fit = new FitAddon();
  private board: string | undefined = undefined;
  /** The id of the last event written. */
  private written = 0;
  private writing = false;
  /** Old output may hold questions that a terminal answers. The board is no longer waiting for that. */
  private replaying = false;

  constructor(private readonly view: View) {
    this.terminal.loadAddon(this.fit);
    this.terminal.onData((text) => this.type(text));
    // Tab moves on, as it does anywhere on a page. Ctrl+I types one.
    this.terminal.attachCustomKeyEventHandler(({ key }) => key !== 'Tab');
  }

  render(): void {
    const { view, terminal } = this;
    if (!terminal.element) this.open();
    terminal.options.disableStdin = !view.control;
    if (this.writing) return;
    this.replaying = view.board !== this.board;
    if (this.replaying) [this.board, this.written] = [view.board, 0];
    const text = (this.replaying ? RESET : '') + this.unwritten();
    if (text === '') return;
    this.writing = true;
    terminal.write(text, () => {
      this.writing = this.replaying = false;
      this.render();
    });
  }

  private open(): void {
    const { terminal, element } = this;
    const { fontFamily, color, backgroundColor } = getComputedStyle(element);
    terminal.options.fontFamily = fontFamily;
    terminal.options.theme = { foreground: color, background: backgroundColor, cursor: color };
    terminal.open(element);
    this.fit.fit();
    new ResizeObserver(() => this.fit.fit()).observe(element);
  }

  private unwritten(): string {
    const printed = this.view.present.tracks.get(this.view.board)?.printed ?? [];
    const events = printed.slice(countBelow(printed, this.written + 1));
    this.written = events.at(-1)?.id ?? this.written;
    const pieces = events.map((event) => (event.type === 'console' ? event.text : POWER[event.state]));
    return pieces.join('').slice(-MOST_WRITTEN);
  }

  private type(text: string): void {
    const { board, control } = this.view;
    if (this.replaying) return;
    // A character takes at most two units of a string.
    const pieces = text.match(new RegExp(`.{1,${MAX_TYPED / 2}}`, 'gsu')) ?? [];
    for (const piece of pieces) control?.({ do: 'type', board, text: piece });
  }
}
