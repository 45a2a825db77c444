import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { O_RDONLY } from 'qplus-testbed';
import { Random } from '../../src/common/random.js';
import { encodeEntry, encodeInode } from '../../src/kernel/fs/format.js';
import { bedOf, scratchFolder } from './beds.js';

export const KIB = 1024;
export const BLOCK = 128 * KIB;

export const fixture = (name) => readFileSync(new URL(`../fixtures/flash/${name}`, import.meta.url));
export const linuxImage = (name = 'written-by-linux') => gunzipSync(fixture(`${name}.img.gz`));
export const md5 = (data) => createHash('md5').update(data).digest('hex');

/** A raw partition of two blocks, then a file system. */
export const layout = (blocks) => ({
  partitions: [{ size: 2 * BLOCK }, { size: blocks * BLOCK, mount: '/flash' }],
});

/** One board in virtual time, closed when the test ends. `operations` gathers its `flash.start` events. */
export async function boot(flash = {}, options = {}) {
  const bed = await bedOf({ boards: { a: { flash } } }, options);
  const board = bed.board('a');
  const operations = [];
  bed.events$.subscribe((event) => event.type === 'flash.start' && operations.push(event));
  const reboot = () => {
    board.powerOff();
    board.powerOn();
  };
  return { bed, board, operations, reboot, run: (program, how?) => board.exec(program, how) };
}

export function imageFile(content) {
  const file = join(scratchFolder(), 'image.jffs2');
  writeFileSync(file, content);
  return file;
}

/** Bytes that do not compress, the same for the same seed. */
export function noise(length, seed = 0) {
  const random = new Random(seed, 'noise');
  const words = Uint32Array.from({ length: Math.ceil(length / 4) }, () => random.below(2 ** 32));
  return Buffer.from(words.buffer, 0, length);
}

export function* writeFile(sys, path, data) {
  const fd = yield* sys.creat(path);
  try {
    return yield* sys.write(fd, data);
  } finally {
    yield* sys.close(fd);
  }
}

export function* readFile(sys, path) {
  const fd = yield* sys.open(path, O_RDONLY);
  try {
    return yield* sys.read(fd, (yield* sys.fstat(fd)).size + 1);
  } finally {
    yield* sys.close(fd);
  }
}

/** Each file's MD5 and each folder's 'dir', by path below /flash. */
export function* survey(sys, { folder = '' } = {}) {
  const found = {};
  for (const name of yield* sys.readdir(`/flash${folder}`)) {
    const path = `${folder}/${name}`;
    const { type } = yield* sys.stat(`/flash${path}`);
    if (type === 'file') found[path] = md5(yield* readFile(sys, `/flash${path}`));
    if (type === 'directory') Object.assign(found, { [path]: 'dir' }, yield* survey(sys, { folder: path }));
  }
  return found;
}

/** Reads lines of `md5sum`, and `dir ./path`, into the shape of `survey`. */
export function parseListing(text) {
  const lines = text.toString().trim().split('\n');
  return Object.fromEntries(lines.map((line) => /^(\S+) +\.(.*)$/.exec(line).slice(1).reverse()));
}

export function inodeNode(fields, data = '') {
  const { length } = data;
  const usual = { number: 2, version: 1, mode: 0o100644, owner: 0, modified: 0, start: 0, compression: 0 };
  return encodeInode({ ...usual, fileSize: length, size: length, ...fields }, Buffer.from(data));
}

export const entryNode = (fields) =>
  encodeEntry({ parent: 1, version: 1, inode: 2, supersedes: 0, time: 0, ...fields }, 0);

/** The two nodes of a small file. */
export function fileNodes(name, data, { number = 2, parent = 1, version = 1, ...fields } = {}) {
  return Buffer.concat([
    inodeNode({ number, ...fields }, data),
    entryNode({ name, parent, version, inode: number }),
  ]);
}
