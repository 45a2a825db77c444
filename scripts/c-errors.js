import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createJiti } from 'jiti';

/** Writes the C library's error numbers and texts into its folder, from the table that the kernel uses. */
export async function writeCErrors(libc) {
  const { POSIX_ERRORS } = await createJiti(import.meta.url).import('../src/common/posix-errors.ts');
  const lines = (line) =>
    Object.entries(POSIX_ERRORS)
      .map(([name, row]) => line(name, ...row))
      .join('');
  const byWasi = lines((name, _number, _text, wasi) => (wasi ? `  [${wasi}] = ${name},\n` : ''));
  const texts = lines((name, _number, text) => `  [${name}] = "${text}",\n`);
  writeFileSync(
    join(libc, 'include/bits/errno.h'),
    lines((name, number) => `#define ${name} ${number}\n`),
  );
  writeFileSync(
    join(libc, 'errno-tables.h'),
    `static const unsigned char BY_WASI_NUMBER[] = {\n${byWasi}};\n` +
      `static const char *const TEXTS[] = {\n  [0] = "Success",\n${texts}};\n`,
  );
}
