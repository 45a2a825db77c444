import { lstatSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { unlessItFails } from '../../common/errors.js';
import { hashOf } from '../../common/hash.js';
import { release } from '../../common/release.js';

/** Undefined unless it is one that nobody else can write to. */
function privateFolder(): string | undefined {
  const uid = process.getuid?.();
  const folder = join(tmpdir(), `qplus-testbed-cache-${uid ?? 'user'}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const stats = lstatSync(folder);
  return uid === undefined || (stats.isDirectory() && stats.uid === uid && !(stats.mode & 0o022))
    ? folder
    : undefined;
}

/**
 * Gives what `compile` makes of `source`, and keeps that under `name` for later runs. A damaged entry is as good as none.
 * The cache only saves time, so no failure of its own is the user's.
 */
export function cachedCode(name: string, source: string, compile: () => string): string {
  const folder = unlessItFails(privateFolder);
  if (folder === undefined) return compile();
  const path = join(folder, `${hashOf(name)}.js`);
  const sealOf = (code: string): string => `// ${hashOf(release(), source, code)}\n`;
  const entry = unlessItFails(() => readFileSync(path, 'utf8')) ?? '';
  const kept = entry.slice(entry.indexOf('\n') + 1);
  if (entry === sealOf(kept) + kept) return kept;
  const code = compile();
  unlessItFails(() => writeFileSync(path, sealOf(code) + code));
  return code;
}
