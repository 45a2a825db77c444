import { formatDuration, printable } from '../../common/text.js';
import type { ConsoleLine } from '../../observe/console-lines.js';

const TEXT_SHOWN = 200;

/** The latest lines of one console or of several, to show with a failure. */
export class ConsoleTail {
  private readonly lines: Pick<ConsoleLine, 'time' | 'board' | 'text'>[] = [];

  constructor(private readonly length: number) {}

  get isEmpty(): boolean {
    return this.lines.length === 0;
  }

  add({ time, board, text }: ConsoleLine): void {
    if (this.lines.push({ time, board, text }) > this.length) this.lines.shift();
  }

  show(withBoards: boolean): string[] {
    return this.lines.map(({ time, board, text }) => {
      const head = `${formatDuration(time).padStart(10)} ${withBoards ? `${board} ` : ''}`;
      return printable(`  ${head}| ${text.slice(0, TEXT_SHOWN)}`);
    });
  }
}
