import { chmodSync, readdirSync, readFileSync, readlinkSync, statSync, symlinkSync } from 'node:fs';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { cli, folderWith, jsonLines } from '../support/cli.js';
import { BLOCK, boot, fileNodes, md5, noise, survey } from '../support/flash.js';
import { blocksOf } from '../support/manual.js';

describe('qplus flash', () => {
  it('packs a folder into an image that it lists, that it unpacks, and that a board boots', async () => {
    const cwd = folderWith({ 'root/bin/run': noise(200_000), 'root/ü \x1b[2J': 'text' });
    chmodSync(join(cwd, 'root/bin/run'), 0o700);
    symlinkSync('bin/run', join(cwd, 'root/link'));
    expect(await cli(['flash', 'pack', 'root', 'image'], { cwd })).toEqual({
      status: 0,
      stdout: '',
      stderr: '',
    });
    expect(statSync(join(cwd, 'image')).size).toBe(2 * BLOCK);

    const [listed, json, unpacked] = await Promise.all([
      cli(['flash', 'ls', 'image'], { cwd }),
      cli(['flash', 'ls', 'image', '--json'], { cwd }),
      cli(['flash', 'unpack', 'image', 'out'], { cwd }),
    ]);
    expect(listed.stdout).toBe(
      ' directory  /bin\n    200000  /bin/run\n   symlink  /link -> bin/run\n         4  /ü \\x1b[2J\n',
    );
    expect(jsonLines(json.stdout)[1]).toEqual({ path: '/bin/run', type: 'file', size: 200_000 });
    expect(unpacked.status).toBe(0);
    expect(md5(readFileSync(join(cwd, 'out/bin/run')))).toBe(md5(noise(200_000)));
    expect(statSync(join(cwd, 'out/bin/run')).mode & 0o777).toBe(0o700);
    expect(readlinkSync(join(cwd, 'out/link'))).toBe('bin/run');

    const { run } = await boot({ image: join(cwd, 'image') });
    const sum = md5(noise(200_000));
    expect(await run(survey)).toEqual({
      '/bin': 'dir',
      '/bin/run': sum,
      '/link': sum,
      '/ü \x1b[2J': md5('text'),
    });
  });

  it('writes nothing outside the target folder, whatever names and links an image has', async () => {
    const cwd = folderWith({});
    const image = [
      fileNodes('../escaped', 'x', { number: 2 }),
      fileNodes('..', '', { number: 3, mode: 0o40755 }),
      fileNodes('above', 'x', { number: 4, parent: 3 }),
      fileNodes('link', cwd, { number: 5, mode: 0o120777 }),
      fileNodes('through', 'x', { number: 6, parent: 5 }),
      fileNodes(join(cwd, 'absolute'), 'x', { number: 7 }),
    ];
    writeFileSync(join(cwd, 'image'), Buffer.concat(image));
    const { status, stderr } = await cli(['flash', 'unpack', 'image', 'deep/new'], { cwd });
    expect(status).toBe(0);
    expect(stderr).toContain('left out "../escaped"');
    const inside = (folder) => readdirSync(join(cwd, folder)).sort();
    expect([inside('.'), inside('deep'), inside('deep/new')]).toEqual([['deep', 'image'], ['new'], ['link']]);
  });

  it.each([
    ['ls text', /cannot mount the image text: it holds no JFFS2 nodes/],
    ['unpack image root', /root is not empty/],
    ['pack root new --size 640KiB', /root does not fit in 640KiB/],
    ['pack root new --size 1MB', /--size must be a multiple of 128KiB/],
    ['pack missing new', /cannot pack missing: ENOENT/],
  ])('refuses "%s" with a message, and changes nothing', async (words, message) => {
    const cwd = folderWith({
      text: 'hello',
      image: fileNodes('f', 'x'),
      'root/big': Buffer.alloc(4 * BLOCK),
    });
    const { status, stderr } = await cli(['flash', ...words.split(' ')], { cwd });
    expect(stderr).toMatch(message);
    expect(status).toBe(2);
    expect(readdirSync(cwd, { recursive: true }).sort()).toEqual(['image', 'root', 'root/big', 'text']);
  });
});

it('the firmware update example ends whole under several seeds', async () => {
  const { status, stdout, stderr } = await cli([
    'test',
    'topologies/firmware-update.yaml',
    '--seeds',
    '5',
    '--jobs',
    '1',
  ]);
  expect(status, stdout + stderr).toBe(0);
});

it("the manual's example counts its boots across runs", async () => {
  const example = (language) => blocksOf('docs/flash.md', language)[0];
  const cwd = folderWith({ 'boots.yaml': example('yaml'), 'boots.ts': example('ts') });
  for (const count of [1, 2]) {
    expect((await cli(['run', 'boots.yaml', '--state', 'state'], { cwd })).stdout).toContain(
      `boot number ${count}`,
    );
  }
});
