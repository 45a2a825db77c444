import { stripVTControlCharacters } from 'node:util';
import { describe, expect, it } from 'vitest';
import { exchange, headerOf, printed } from '../support/observe.js';

function print(events, options = {}, names = ['a', 'b']) {
  const defaults = { watchSelect: false, json: false, colour: false };
  return printed(headerOf(names), { ...defaults, ...options }, events);
}

const linesBeforeSummary = (...parameters) =>
  print(...parameters)
    .split('\nSummary')[0]
    .trimEnd()
    .split('\n');
const numbered = (...events) =>
  events.map((event, index) => ({ id: index + 1, time: 1500, board: 'a', ...event }));
const hundredExchanges = Array.from({ length: 100 }, (_, n) => exchange(1 + n * 5, n * 200, n + 1)).flat();

describe('a run prints', () => {
  it('consoles and faults in aligned lines, but not the first power-on', () => {
    const events = numbered(
      { type: 'power', state: 'on' },
      { type: 'console', board: 'kitchen', text: 'hello\n' },
      { type: 'link', peer: 'kitchen', state: 'cut' },
      { type: 'link', peer: 'kitchen', state: 'healed', ports: ['tty1', 'tty0'] },
      { type: 'task.deadlock', report: 'deadlock: one waits for two' },
      { type: 'console', text: 'last words' },
      { type: 'power', state: 'off' },
      { type: 'power', state: 'on' },
    );
    expect(linesBeforeSummary(events, {}, ['a', 'kitchen'])).toEqual([
      ' 1.500000 s  kitchen  │ hello',
      ' 1.500000 s  a        ! link to kitchen cut',
      ' 1.500000 s  a        ! cable from a/tty1 to kitchen/tty0 plugged in',
      ' 1.500000 s  a        ! deadlock: one waits for two',
      ' 1.500000 s  a        │ last words',
      ' 1.500000 s  a        ! power off',
      ' 1.500000 s  a        ! power on',
    ]);
  });

  it('wake-ups with their origin and latency, only if asked', () => {
    expect(print(exchange(1, 0, 5))).not.toContain('readable');
    expect(print(exchange(1, 0, 5), { watchSelect: true })).toMatch(
      /b .*socket udp +fd 3 readable +5 ms after a\/sender called sendto/,
    );
  });

  it('only the first of a row of empty polls, and counts them all', () => {
    const poll = { type: 'select.wake', task: 'poller', reason: 'timeout', waited: 0, ready: [] };
    const text = print(numbered(poll, poll, poll), { watchSelect: true });
    expect(text.match(/nothing ready/g)).toHaveLength(1);
    expect(text).toMatch(/a +timeout +3/);
  });

  it('nothing of a muted console', () => {
    expect(print(numbered({ type: 'console', text: 'secret\n' }), { mutedConsole: 'a' })).not.toContain(
      'secret',
    );
  });

  it.each([false, true])("no control character of a board's, with json %s", (json) => {
    const nasty = '\x1b[2J\x9b1m\u202e\x07';
    const ready = [{ fd: 3, for: 'read', kind: nasty }];
    const events = numbered(
      { type: 'console', text: `${nasty}\n` },
      { type: 'syscall', task: nasty, call: 'write' },
      { type: 'select.wake', task: nasty, cause: 2, reason: 'ready', waited: 0, ready },
      { type: 'task.deadlock', report: nasty },
    );
    const text = print(events, { json, watchSelect: true });
    expect(text).toContain('[2J');
    expect(text.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
  });

  it('colour only if asked', () => {
    const options = { watchSelect: true };
    const coloured = print(exchange(1, 0, 5), { ...options, colour: true });
    expect(coloured).toContain('\x1b[');
    expect(stripVTControlCharacters(coloured)).toBe(print(exchange(1, 0, 5), options));
  });
});

describe('the summary', () => {
  const drop = { ...exchange(1, 0, 0)[2], id: 1000, type: 'net.drop', cause: undefined, reason: 'loss' };

  it('gives wake-ups, latency, traffic and drops by board', () => {
    const text = print([...hundredExchanges, drop]);
    expect(text).toMatch(/^b +socket +100 +50 ms +99 ms$/m);
    expect(text).toMatch(/^b +network +0 packets, 0 B +100 packets, 400 B +1 packet \(loss\)$/m);
  });

  it('is the last of the JSON lines', () => {
    const lines = print([...hundredExchanges, drop], { json: true, watchSelect: true })
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(lines[0]).toMatchObject({ type: 'select.wake', ready: [{ origin: { board: 'a' }, latency: 1 }] });
    expect(lines.at(-1)).toMatchObject({
      type: 'summary',
      boards: [
        { board: 'a', wakes: 0, traffic: { network: { sent: 100, sentBytes: 400 } } },
        {
          board: 'b',
          wakes: 100,
          kinds: { socket: { wakes: 100, median: 50, p99: 99 } },
          traffic: { network: { drops: { loss: 1 } } },
        },
      ],
    });
  });

  it('adds up a fleet of boards', () => {
    const names = Array.from({ length: 1000 }, (_, n) => `box-${n}`);
    const events = names.flatMap((name, n) => exchange(1 + n * 5, 0, n + 1, ['hub', name]));
    expect(print(events, {}, ['hub', ...names])).toMatch(
      /^box-\* \(1000 boards\) +socket +1000 +500 ms +990 ms$/m,
    );
  });

  it('stays short when the names have nothing in common', () => {
    const names = Array.from({ length: 1000 }, (_, n) =>
      String(n).replace(/\d/g, (digit) => 'abcdefghij'[digit]),
    );
    const text = print(exchange(1, 0, 5, ['a', 'jjj']), {}, names);
    expect(text).toMatch(/^jjj +socket +1 /m);
    expect(text.split('\n').length).toBeLessThan(40);
  });
});
