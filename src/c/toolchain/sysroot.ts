import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashOf } from '../../common/hash.js';
import type { Cache } from './cache.js';

/** C needs a tenth of the files, and each is looked at by each command. So C's and C++'s are unpacked apart. */
const PARTS = {
  c: /^(?:include\/(?:wasm32-wasip1\/(?!c\+\+)|sanitizer\/|(?!\w*intrin\.h|__clang_|arm_)[^/]*$)|lib\/)/,
  'c++': /\/c\+\+\//,
};

/** Unpacks a language's libraries and headers into the cache's folder `name`, or repairs those that have changed there. */
export async function unpackSysroot(
  cache: Cache,
  name: string,
  archive: string,
  part: keyof typeof PARTS,
): Promise<void> {
  // Its first line is a hash of the sizes and dates of the files that the other lines name.
  const index = `${part}.txt`;
  const folder = cache.path(name);
  const stampOf = (files: readonly string[]): string =>
    hashOf(
      ...files.map((file) => {
        const stats = statSync(`${folder}/${file}`, { throwIfNoEntry: false });
        return `${file} ${stats?.size} ${stats?.mtimeMs}`;
      }),
    );
  const isWhole = (): true | undefined => {
    if (!cache.find(name) || !existsSync(join(folder, index))) return undefined;
    const [stamp, ...files] = readFileSync(join(folder, index), 'utf8').split('\n');
    return stamp === stampOf(files) || undefined;
  };
  await cache.once(name, isWhole, async (scratch) => {
    const put = (file: string, content: string | Uint8Array): void => {
      writeFileSync(join(scratch, 'file'), content);
      cache.put(join(name, file), join(scratch, 'file'));
    };
    const { parseTar } = await import('nanotar');
    const members = parseTar(new Uint8Array(readFileSync(archive))).filter(
      (member) => member.type === 'file' && PARTS[part].test(member.name),
    );
    for (const { name: file, data = '' } of members) put(file, data);
    const files = members.map((member) => member.name);
    put(index, [stampOf(files), ...files].join('\n'));
    return true;
  });
}
