import { execFile, execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isDeepStrictEqual, promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { Random } from '../../src/common/random.js';
import { fromStoredName } from '../../src/kernel/fs/format.js';
import { walk } from '../../src/kernel/fs/inode.js';
import { loadImage } from '../../src/testbed/flash/load-image.js';
import { readImage } from '../../src/testbed/flash/read-image.js';
import { bedOf, scratchFolder } from '../support/beds.js';
import { Workload } from '../support/flash-model.js';
import { BLOCK, boot, imageFile, KIB, layout, md5, noise, survey } from '../support/flash.js';

const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
const tool = (name, ...words) => execFileSync(name, words, { env, encoding: 'utf8', maxBuffer: 2 ** 26 });

const faultsIn = (dump) =>
  dump.split('\n').filter((line) => !/^(Obsolete)? +(Inode|Dirent) +node|^Empty space|^$/.test(line));

/** As `survey`, with no board. */
const sumsOf = (volume) =>
  Object.fromEntries(
    Array.from(walk(volume.root), ({ path, inode }) => [
      fromStoredName(path),
      inode.entries ? 'dir' : md5(volume.read(inode, 0, inode.size)),
    ]),
  );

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

  /** With a summary in each block if `-S` is among the options. */
  function made(options) {
    const words = options.split(' ').filter((word) => word !== '-S');
    const image = mkfs(...words);
    if (!options.includes('-S')) return readFileSync(image);
    tool('sumtool', '-i', image, '-o', `${image}.sum`, ...words);
    return readFileSync(`${image}.sum`);
  }

  it.each([
    ['-e 64KiB', 'was made for erase blocks of 64KiB'],
    ['-b', 'is big-endian'],
    ['-b -e 8KiB -X lzo -p', 'is big-endian and was made for erase blocks of 8KiB'],
    ['-b -e 16KiB -n -x zlib -s 512', 'is big-endian and was made for erase blocks of 16KiB'],
    ['-e 8448 -n', 'was made for erase blocks of 8448B'],
    ['-e 32KiB -c 16 -m none', 'was made for erase blocks of 32KiB'],
    ['-e 256KiB -n -m none', 'was made for erase blocks of 256KiB'],
    ['-e 1MiB -s 262144', 'does not suit erase blocks of 128KiB as it is'],
    ['-b -e 1MiB -s 262144 -x zlib', 'is big-endian'],
    ['-e 4MiB --pad=0x2000000', 'was made for erase blocks of 4MiB and is larger than its partition'],
    ['--pad=0x1000000', 'is larger than its partition'],
    ['-b -e 64KiB -S', 'is big-endian and was made for erase blocks of 64KiB'],
    ['-e 256KiB -n -p -S', 'does not suit erase blocks of 128KiB as it is'],
  ])('for other flash is read whole, behind any header, and laid onto a chip (%s)', (options, difference) => {
    const content = made(options);
    for (const length of [0, 61, 64, 256 * KIB]) {
      const file = imageFile(Buffer.concat([Buffer.alloc(length, 'HDR0'), content]));
      const notes = length > 0 ? [`skipped a header of ${length} bytes; offsets count from its end`] : [];
      const [read, loaded] = [readImage(file), loadImage(file, 15 * KIB * KIB, BLOCK)];
      expect([sumsOf(read.volume), read.notes]).toEqual([whole, notes]);
      expect(sumsOf(loaded.image.volume)).toEqual(whole);
      expect(loaded.notes).toEqual([`it ${difference}, so its files were laid onto the chip anew`, ...notes]);
    }
  });

  it.each(['-q', '-e 64KiB -n', '-e 128KiB -S'])(
    'that a board can mount goes onto its chip as it is (%s)',
    (options) => {
      const content = made(options);
      const { image, notes } = loadImage(imageFile(content), 8 * BLOCK, BLOCK);
      expect([image.volume.cells.read(0, content.length).equals(content), notes]).toEqual([true, []]);
    },
  );

  it.each(['-e 64KiB', '-b -n -e 16KiB', '-b -e 256KiB', '-b -e 32KiB -S'])(
    'tells of damage that costs anything (%s)',
    (options) => {
      const content = made(options);
      const random = new Random(1, options);
      for (let round = 0; round < 60; round++) {
        const at = round < 12 ? 0 : random.below(round < 30 ? 1000 : content.length - 5000);
        const end = at + [1, 56, 4096, 64 * KIB][round % 4];
        const filler = [Buffer.alloc(end - at), Buffer.alloc(end - at, 'U'), Buffer.alloc(0)][round % 3];
        // Nothing shows that whole blocks were cut off the front.
        if (end === 64 * KIB && filler.length === 0) continue;
        const file = imageFile(Buffer.concat([content.subarray(0, at), filler, content.subarray(end)]));
        const { image, notes } = loadImage(file, 8 * BLOCK, BLOCK);
        if (!isDeepStrictEqual(sumsOf(image.volume), whole))
          expect(notes.join(), `round ${round}`).toMatch(/damage/);
      }
    },
  );

  it('leaves a chip that jffs2dump finds no fault in', async () => {
    const { board } = await boot({ image: mkfs('-b', '-e', '64KiB') }, { logLevel: 'silent' });
    expect(faultsIn(tool('jffs2dump', '-c', imageFile(board.flashImage())))).toEqual([]);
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
  expect(faultsIn(dump)).toEqual([]);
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
