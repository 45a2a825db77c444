import { linkSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, folderWith } from '../support/cli.js';

const FAILING =
  'network: virtual\nboards: { a: { tasks: [./p.ts] } }\nexpect: [{ board: a, never-prints: bad }]\n';
const PROGRAM =
  "import text from './text.json';\nexport default function* (sys) { yield* sys.print(text); }\n";

function project() {
  const cwd = folderWith({
    't.yaml': FAILING,
    'u.yml': FAILING,
    'with-image.yaml': 'network: virtual\nboards: { a: { flash: { image: root.img } } }\nexpect: no-crash',
    'topology.txt': FAILING,
    'p.ts': PROGRAM,
    'text.json': '"bad"',
    'other.c': 'int main(void) {}',
    'root.img': Buffer.alloc(128 * 1024, 0xff),
    'state/boards/a/chip.json': '{}',
    'found/t-seed-1.yaml': FAILING.replace('./', '../'),
    flags: '-DX',
  });
  symlinkSync('other.c', join(cwd, 'linked'));
  linkSync(join(cwd, 'text.json'), join(cwd, 'twin'));
  return cwd;
}

test.each([
  ['u.yml', 'test --junit u.yml t.yaml'],
  ['topology.txt', 'test --junit topology.txt t.yaml'],
  ['text.json', 'test t.yaml --junit text.json'],
  ['root.img', 'test with-image.yaml --junit root.img'],
  ['root.img', 'run with-image.yaml --pcap root.img'],
  ['p.ts', 'run t.yaml --trace p.ts'],
  ['text.json', 'run t.yaml --perfetto twin'],
  ['other.c', 'run t.yaml --report linked'],
  ['state/boards/a/chip.json', 'run t.yaml --state state --trace state/boards/a/chip.json'],
  ['found/t-seed-1.yaml', 'test t.yaml found/t-seed-1.yaml --artifacts found'],
  ['other.c', 'cc other.c -o other.c'],
  ['other.c', 'cc -c main.c -oother.c'],
  ['other.c', 'cc -MMD -MF other.c -c main.c'],
  ['flags', 'cc @flags other.c -o flags'],
  ['t.yaml', 'flash pack found t.yaml'],
])('%s is spared by %s', async (victim, command) => {
  const cwd = project();
  const before = readFileSync(join(cwd, victim));
  expect(await cli(command.split(' '), { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('would overwrite'),
  });
  expect(readFileSync(join(cwd, victim))).toEqual(before);
});

test('a report that cannot be written is refused before the run', async () => {
  expect(await cli(['run', 't.yaml', '--report', 'missing/r.html'], { cwd: project() })).toEqual({
    status: 2,
    stdout: '',
    stderr: 'cannot write missing/r.html: no such file or directory\n',
  });
});

test("an artifact replaces an earlier one, and no topology of the user's", async () => {
  const cwd = project();
  for (let round = 0; round < 2; round++)
    expect((await cli(['test', 't.yaml', '--artifacts', 'found'], { cwd })).status).toBe(1);
  const topologies = readdirSync(join(cwd, 'found')).filter((name) => name.endsWith('.yaml'));
  expect(topologies).toEqual(['t-seed-1-2.yaml', 't-seed-1.yaml']);
  expect(readFileSync(join(cwd, 'found/t-seed-1.yaml'), 'utf8')).toBe(FAILING.replace('./', '../'));
});

test('the artifacts of a shortened run repeat it, and JUnit has names of their own and the report first', async () => {
  const cwd = project();
  const later =
    '{ board: a, prints: x, after: 8s }, { board: a, never-prints: bad }]\nscenario: [{ at: 5s, reboot: a }]';
  writeFileSync(join(cwd, 'long.yaml'), FAILING.replace(/\]\n$/, `, ${later}\nduration: 10s`));
  await cli('test long.yaml --duration 1s --artifacts found --junit r.xml'.split(' '), { cwd });
  expect(await cli(['test', 'found/long-seed-1.yaml'], { cwd })).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('expected: a never prints "bad"'),
  });
  const xml = readFileSync(join(cwd, 'r.xml'), 'utf8');
  expect(new Set(xml.match(/<testcase [^>]*? name="[^"]*"/g)).size).toBe(3);
  expect(/ATTACHMENT\|(.*)\]\]/.exec(xml)[1]).toBe(join('found', 'long-seed-1.html'));
});

test.skipIf(process.platform === 'win32')(
  'an image that cannot be written whole leaves the old one',
  async () => {
    const cwd = project();
    const before = readdirSync(cwd);
    const prefix = ['sh', '-c', 'trap "" XFSZ; ulimit -f 16; exec "$@"', 'sh'];
    expect(await cli(['flash', 'pack', 'found', 'root.img'], { cwd, prefix })).toMatchObject({
      status: 2,
      stderr: 'cannot write root.img: file too large\n',
    });
    expect([readdirSync(cwd), statSync(join(cwd, 'root.img')).size]).toEqual([before, 128 * 1024]);
  },
);
