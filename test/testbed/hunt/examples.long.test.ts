import { execFile } from 'node:child_process';
import {
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { RULES } from '../../../src/topology/faults/table.js';
import { scratchFolder } from '../../support/beds.js';
import { BUILD_TIME } from '../../support/c.js';
import { cli, ROOT } from '../../support/cli.js';
import { blocksOf, expectShown } from '../../support/manual.js';

const manual = readFileSync(join(ROOT, 'docs/hunting.md'), 'utf8');

function examples() {
  const cwd = realpathSync(scratchFolder());
  cpSync(join(ROOT, 'topologies/hunting'), cwd, { recursive: true });
  return cwd;
}

describe.each([
  ['election', 1000, 2, /both lead term/, /reboot: n-/],
  [
    'heartbeat',
    30,
    1,
    /standby drives the pump while primary does/,
    /cut: \[primary, standby\], one-way: true/,
  ],
  ['meter', 20, 1, /meter prints "delivered"/, /wrap-clock: meter, of: uint32-ms/],
  ['logger', 20, 1, /the log is corrupt/, /power-off: logger \} # tears a write/],
  [
    'pulses',
    100,
    2,
    /assertion failed: billed/,
    /preempt: meter, task: pulses:bill.*for pulses:interrupts\n.*interrupt: 5/,
  ],
  ['race', 20, 1, /assertion failed/, /preempt: scope.* # at race\.c:\d+/],
])('the example %s', { timeout: BUILD_TIME }, (name, seeds, faults, failure, step) => {
  it('has a bug that only chaos finds, and its artifact repeats it from elsewhere', async () => {
    const cwd = examples();
    const flags = [`--seeds=${seeds}`, '--shrink-limit=0'];
    const { status, stdout } = await cli(['test', `${name}-bug.yaml`, ...flags, '--artifacts=found'], {
      cwd,
    });
    expect([status, stdout.match(/Shrunk.*?\./g)]).toEqual([
      1,
      [expect.stringMatching(`(to|with) ${faults}\\b`)],
    ]);
    expect(stdout).toMatch(failure);
    expect(stdout).toMatch(step);

    const artifact = readdirSync(join(cwd, 'found')).find((file) => file.endsWith('.yaml'));
    const again = await cli(['test', join(cwd, 'found', artifact)], { cwd: scratchFolder() });
    expect([again.status, again.stdout]).toEqual([1, expect.stringMatching(failure)]);

    const text = readFileSync(join(cwd, `${name}-bug.yaml`), 'utf8');
    writeFileSync(join(cwd, 'calm.yaml'), text.replace(/chaos:.*\n( .*\n)*/, ''));
    expect((await cli(['test', 'calm.yaml', ...flags], { cwd })).status).toBe(0);
  });

  it('has a fix that passes', async () => {
    const { stdout } = await cli(['test', `topologies/hunting/${name}-fixed.yaml`, '--seeds=200']);
    expect(stdout).toContain('200 passed, 0 failed');
    expect(stdout).not.toContain('never fired');
  });
});

describe("the manual's hunt", () => {
  it('has every kind of rule in its table of faults', () => {
    const table = manual.slice(manual.indexOf('## The faults'), manual.indexOf('## Your own'));
    expect(Object.keys(RULES).filter((kind) => !table.includes(`\`${kind}\``))).toEqual([]);
  });

  it('quotes the examples, and prints what is shown', { timeout: BUILD_TIME }, async () => {
    const cwd = examples();
    const blocks = (language) => blocksOf('docs/hunting.md', language);
    expect(readFileSync(join(cwd, 'meter-bug.yaml'), 'utf8')).toContain(blocks('yaml')[0]);
    expect(readFileSync(join(cwd, 'election-bug.yaml'), 'utf8')).toContain(blocks('yaml')[1]);
    expect(readFileSync(join(cwd, 'election.ts'), 'utf8')).toContain(blocks('ts')[0]);
    expect(blocks('console')).toHaveLength(3);
    for (const block of blocks('console')) {
      const [command, ...shown] = block.split('\n');
      const { stdout } = await cli(command.split(' ').slice(2), { cwd });
      expectShown(stdout.replaceAll(`${cwd}/`, ''), shown.join('\n'));
    }
  });

  it('passes under Vitest, and fails with the report once it is given the bug', async () => {
    const cwd = examples();
    const [code] = /\/\/ election\.test\.ts[^]*?(?=```)/.exec(manual);
    writeFileSync(join(cwd, 'fixed.test.ts'), code);
    writeFileSync(join(cwd, 'bug.test.ts'), code.replace('-fixed', '-bug'));
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(ROOT, join(cwd, 'node_modules/qplus-testbed'), 'junction');
    symlinkSync(join(ROOT, 'node_modules/vitest'), join(cwd, 'node_modules/vitest'), 'junction');
    const vitest = [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', '--reporter', 'json'];
    const { stdout } = await promisify(execFile)(process.execPath, vitest, { cwd }).catch((error) => error);
    expect(JSON.parse(stdout)).toMatchObject({ numPassedTests: 1, numFailedTests: 1 });
    expect(stdout).toMatch(/HuntError: 1 of 50 seeds.*both lead term.*Shrunk.*reboot: n-/);
  });
});
