import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashOf } from '../../common/hash.js';
import type { Cache } from './cache.js';

/** Its first line is a hash of the sizes and dates of the files that the other lines name. */
const INDEX = 'index.txt';

/** Unpacks the libraries and their headers into the cache's folder `name`, or repairs those that have changed there. */
export async function unpackSysroot(cache: Cache, name: string, archive: string): Promise<void> {
  const folder = cache.path(name);
  const stampOf = (files: readonly string[]): string =>
    hashOf(
      ...files.map((file) => {
        const stats = statSync(join(folder, file), { throwIfNoEntry: false });
        return `${file} ${stats?.size} ${stats?.mtimeMs}`;
      }),
    );
  const isWhole = (): true | undefined => {
    if (!cache.find(name) || !existsSync(join(folder, INDEX))) return undefined;
    const [stamp, ...files] = readFileSync(join(folder, INDEX), 'utf8').split('\n');
    return stamp === stampOf(files) || undefined;
  };
  await cache.once(name, isWhole, async (scratch) => {
    const put = (file: string, content: string | Uint8Array): void => {
      writeFileSync(join(scratch, 'file'), content);
      cache.put(join(name, file), join(scratch, 'file'));
    };
    const { parseTar } = await import('nanotar');
    const members = parseTar(new Uint8Array(readFileSync(archive))).filter(({ type }) => type === 'file');
    for (const { name: file, data = '' } of members) put(file, data);
    const files = members.map((member) => member.name);
    put(INDEX, [stampOf(files), ...files].join('\n'));
    return true;
  });
}
