import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { UsageError } from '../../src/common/usage-error.js';
import { LineReader, LineWriter } from '../../src/observe/line-file.js';
import { scratch } from '../support/observe.js';

async function readAll(path) {
  const reader = new LineReader(path);
  const lines = [];
  for await (const line of reader) lines.push(line);
  return { lines, cutOff: reader.cutOff };
}

describe('a line file', () => {
  it('gives back every line, however long and wherever its characters straddle a buffer', async () => {
    const path = scratch();
    const line = fc
      .tuple(fc.constantFrom('', 'a', 'é', '€😀'), fc.nat(100_000))
      .map(([text, times]) => text.repeat(times));
    const property = fc.asyncProperty(fc.array(line, { maxLength: 6 }), async (lines) => {
      const writer = new LineWriter(path);
      for (const each of lines) writer.writeLine(each);
      writer.close();
      expect(await readAll(path)).toEqual({ lines, cutOff: false });
    });
    await fc.assert(property, { seed: 1, numRuns: 15 });
  });

  it('leaves out a last line that is cut off, and says so', async () => {
    const path = scratch();
    writeFileSync(path, 'one\ntwo\nthr');
    expect(await readAll(path)).toEqual({ lines: ['one', 'two'], cutOff: true });
  });

  it('reaches the disk without being closed', async () => {
    const path = scratch();
    const writer = new LineWriter(path);
    writer.writeLine('soon');
    await vi.waitFor(() => expect(readFileSync(path, 'utf8')).toBe('soon\n'), { timeout: 30_000 });
    writer.close();
  });

  it('names the path and the cause when it cannot be opened', async () => {
    const path = `${scratch()}/absent`;
    expect(() => new LineWriter(path)).toThrow(
      new UsageError(`cannot write ${path}: no such file or directory`),
    );
    await expect(readAll(path)).rejects.toThrow(`cannot read ${path}: no such file or directory`);
  });

  it.runIf(existsSync('/dev/full'))('reports a full disk once, and then closes quietly', () => {
    const writer = new LineWriter('/dev/full');
    expect(() => writer.write(Buffer.alloc(1 << 20))).toThrow(
      'cannot write /dev/full: no space left on device',
    );
    writer.writeLine('more');
    expect(() => writer.close()).not.toThrow();
  });

  it.runIf(existsSync('/dev/full'))('keeps the failure of a timed flush for the next call', async () => {
    const writer = new LineWriter('/dev/full');
    writer.writeLine('one');
    await delay(300);
    expect(() => writer.writeLine('two')).toThrow(UsageError);
    writer.close();
  });
});
