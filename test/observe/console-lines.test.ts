import { describe, expect, it } from 'vitest';
import { ConsoleLines } from '../../src/observe/console-lines.js';

function assemble(...pieces) {
  const lines = [];
  const consoles = new ConsoleLines(({ board, text }) => lines.push(`${board}: ${text}`));
  for (const piece of pieces) {
    consoles.observe({
      id: 1,
      time: 0,
      type: 'console',
      board: 'a',
      ...(typeof piece === 'string' ? { text: piece } : piece),
    });
  }
  return { lines, consoles };
}

describe('console lines', () => {
  it('are put together from pieces, each board apart', () => {
    const { lines } = assemble('he', { board: 'b', text: 'other\n' }, 'llo\r', '\n\nnext\n');
    expect(lines).toEqual(['b: other', 'a: hello', 'a: ', 'a: next']);
  });

  it('lose what was erased, a whole character at a time', () => {
    expect(assemble('\b', 'lx😀', '\b \b', '\b \bs\n').lines).toEqual(['a: ls']);
  });

  it('hold a prompt back until a flush or a power cut', () => {
    const { lines, consoles } = assemble(
      '$ ',
      { board: 'b', text: 'half' },
      { board: 'b', type: 'power', state: 'off' },
    );
    expect([lines, consoles.pending('a')]).toEqual([['b: half'], '$ ']);
    consoles.flush();
    expect([lines, consoles.pending('a')]).toEqual([['b: half', 'a: $ '], '']);
  });

  it('are wrapped when a board never ends one', () => {
    const { lines, consoles } = assemble(...Array(100).fill('x'.repeat(1024)));
    expect([lines.length, consoles.pending('a').length]).toEqual([1, 36 * 1024]);
  });
});
