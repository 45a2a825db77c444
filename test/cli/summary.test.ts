import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/beds.js';
import { cli, jsonLines } from '../support/cli.js';
import { printed } from '../support/observe.js';

test.each(['living-room', 'discovery', 'reconnect', 'firmware-update', 'modbus'])(
  'what %s prints without routine events is what its whole trace gives, after the ready line',
  async (name) => {
    const trace = join(scratchFolder(), 'trace');
    const run = (...flags) =>
      cli([
        'run',
        `topologies/${name}.yaml`,
        ...'--network virtual --duration 5s --json'.split(' '),
        ...flags,
      ]);
    const watch = (...flags) => run('--watch', 'select', ...flags);
    const [plain, traced, unwatched] = await Promise.all([watch(), watch('--trace', trace), run()]);
    const [header, ...events] = jsonLines(readFileSync(trace, 'utf8'));
    const fromTrace = jsonLines(printed(header, { watchSelect: true, json: true }, events));
    const summary = { ...fromTrace.pop(), time: expect.any(Number) };
    expect(summary.boards.some(({ wakes }) => wakes > 0)).toBe(true);
    expect(jsonLines(plain.stdout)).toEqual([{ type: 'ready', endpoints: [] }, ...fromTrace, summary]);
    expect(traced.stdout).toBe(plain.stdout);
    expect(jsonLines(unwatched.stdout).at(-1)).toEqual(jsonLines(plain.stdout).at(-1));
  },
);
