import { execSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { debianSource } from '../../scripts/debian-source.js';
import { Random } from '../../src/common/random.js';
import { bedOf } from '../support/beds.js';
import { cFixture } from '../support/c.js';

const CUTS = 60;

/** SQLite's own build joins its sources into one file. It needs tclsh. */
function amalgamation() {
  const folder = join(debianSource('sqlite3'), 'amalgamation');
  mkdirSync(folder, { recursive: true });
  if (!existsSync(join(folder, 'sqlite3.c')))
    execSync('sh ../configure --disable-tcl && make sqlite3.c', { cwd: folder, stdio: 'pipe' });
  return folder;
}

test(
  'SQLite on flash stays whole, and keeps what it committed, through power cuts',
  { timeout: 1_800_000 },
  async () => {
    const folder = amalgamation();
    const build = {
      sources: [join(folder, 'sqlite3.c')],
      flags: [`-I${folder}`, '-w'],
      compiler: 'clang-19',
    };
    const bed = await bedOf({ boards: { a: { tasks: [{ run: cFixture('outside/ledger.c'), build }] } } });
    const lines = [];
    bed.events$.subscribe((event) => event.type === 'console' && lines.push(event.text.trim()));
    const numbers = (label) =>
      lines.flatMap((line) => (line.startsWith(label) ? Number(line.split(' ')[1]) : []));
    const random = new Random(1, 'cuts');
    await bed.advance(5000);
    for (let cut = 0; cut < CUTS; cut++) {
      const committed = Math.max(...numbers('committed'));
      bed.board('a').reboot();
      await bed.advance(3000 + 2000 * random.next());
      expect(numbers('recovered').at(-1) - committed).toBeOneOf([0, 1]);
    }
    expect(lines.filter((line) => line.startsWith('integrity'))).toEqual(
      Array(CUTS + 1).fill('integrity ok'),
    );
    expect(numbers('total')).toEqual(Array(CUTS + 1).fill(10_000));
    expect(lines.filter((line) => line === 'found a journal').length).toBeGreaterThan(CUTS / 2);
  },
);
