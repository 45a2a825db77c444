import { execFile, execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { Random } from '../../src/common/random.js';
import { bedOf, scratchFolder } from '../support/beds.js';
import { Workload } from '../support/flash-model.js';
import { boot, imageFile, KIB, layout, md5, noise, survey } from '../support/flash.js';

const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
const tool = (name, ...words) => execFileSync(name, words, { env, encoding: 'utf8', maxBuffer: 2 ** 26 });

const FILES = {
  '/etc/text': readFileSync(new URL('../../package-lock.json', import.meta.url)),
  '/etc/설정': Buffer.from('ababababababababababababababab'),
  '/noise': noise(200 * KIB),
  '/mixed': Buffer.concat([Buffer.alloc(9000), noise(700), Buffer.alloc(5000, 'x'), noise(700)]),
  '/empty': Buffer.alloc(0),
};

function mkfs(...options) {
  const folder = scratchFolder();
  for (const [path, data] of Object.entries(FILES)) {
    mkdirSync(dirname(join(folder, 'root', path)), { recursive: true });
    writeFileSync(join(folder, 'root', path), data);
  }
  tool(
    'mkfs.jffs2',
    '-r',
    join(folder, 'root'),
    '-o',
    join(folder, 'image'),
    '-e',
    '128KiB',
    '-l',
    ...options,
  );
  return join(folder, 'image');
}

describe('an image from mkfs.jffs2', () => {
  const whole = {
    '/etc': 'dir',
    ...Object.fromEntries(Object.entries(FILES).map(([path, data]) => [path, md5(data)])),
  };

  it.each(['-q', '-x zlib', '-X lzo', '-s 65536', '-m none', '-n', '--pad=0x200000'])(
    'reads back whole (%s)',
    async (options) => {
      const { run, reboot } = await boot({ image: mkfs(...options.split(' ')) });
      await run((sys) => sys.mkdir('/flash/new'));
      reboot();
      expect(await run(survey)).toEqual({ ...whole, '/new': 'dir' });
    },
  );

  it.each([
    ['-b', /big-endian/],
    ['-e 64KiB', /another erase block size/],
    ['-e 256KiB', /another erase block size/],
  ])('is refused with its cause (%s)', async (options, message) => {
    await expect(boot({ image: mkfs(...options.split(' ')) })).rejects.toThrow(message);
  });
});

it("jffs2dump finds no fault in a board's image after churn", async () => {
  const { board, run, operations } = await boot(layout(6));
  const workload = new Workload();
  const steps = workload.random(new Random(1, 'churn'), 64 * KIB);
  await run(function* (sys) {
    for (let i = 0; i < 600; i++) yield* workload.run(sys, [steps.next().value]);
  });
  const dump = tool('jffs2dump', '-c', imageFile(board.flashImage()));
  expect(operations.filter(({ operation }) => operation === 'erase').length).toBeGreaterThan(6);
  expect(dump).toMatch(/Obsolete Dirent/);
  expect(
    dump.split('\n').filter((line) => !/^(Obsolete)? +(Inode|Dirent) +node|^Empty space|^$/.test(line)),
  ).toEqual([]);
});

const CURL_OPTIONS = [[], ['--tftp-no-options'], ['--tftp-blksize', '8192']];

it.each([0, 1024 * KIB].flatMap((size) => CURL_OPTIONS.map((options) => [size, options])))(
  'curl puts and gets %i bytes over TFTP through an exposed port %j',
  async (size, options) => {
    const box = { flash: { 'program-time': '1us' }, tasks: [{ run: 'tftpd' }], expose: [{ udp: 69 }] };
    const board = (await bedOf({ boards: { box } }, { network: 'host' })).board('box');
    const { address, port } = board.endpoint('udp', 69);
    const curl = (...words) =>
      promisify(execFile)('curl', [
        '-sS',
        '--noproxy',
        '*',
        '-m',
        '50',
        ...options,
        ...words,
        `tftp://${address}:${port}/big.bin`,
      ]);
    const [sent, received] = [imageFile(noise(size)), join(scratchFolder(), 'received')];
    await curl('-T', sent);
    await curl('-o', received);
    expect(await board.exec(survey)).toEqual({ '/big.bin': md5(noise(size)) });
    expect(md5(readFileSync(received))).toBe(md5(noise(size)));
  },
);
