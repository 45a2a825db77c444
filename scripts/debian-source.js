import { execFileSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

// Other people's programs, to test with. They come from the machine's own Debian mirror, and stay out of the repository.

const KEPT = fileURLToPath(new URL('../node_modules/.cache/debian-sources', import.meta.url));

/** The folder of a source package, unpacked and patched. The machine's own package lists are left alone. */
export function debianSource(name) {
  const folder = join(KEPT, name);
  if (existsSync(folder)) return folder;
  mkdirSync(KEPT, { recursive: true });
  const work = mkdtempSync(`${folder}-`);
  try {
    for (const part of ['sources', 'lists/partial']) mkdirSync(join(work, part), { recursive: true });
    writeSourceLists(join(work, 'sources'));
    const settings = [
      `Dir::Etc::SourceParts=${work}/sources`,
      'Dir::Etc::SourceList=/dev/null',
      `Dir::State::Lists=${work}/lists`,
      'Dir::Cache::pkgcache=',
      'Dir::Cache::srcpkgcache=',
    ];
    const apt = (...args) =>
      execFileSync('apt-get', [...settings.flatMap((it) => ['-o', it]), '-qq', ...args], {
        cwd: work,
        stdio: 'pipe',
      });
    apt('update');
    apt('source', name);
    const unpacked = readdirSync(work, { withFileTypes: true }).find(
      (entry) => entry.isDirectory() && entry.name.startsWith(`${name}-`),
    );
    if (!existsSync(folder)) renameSync(join(work, unpacked.name), folder);
    return folder;
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}

/** The machine's first entry, which is Debian's main archive, for sources in place of binaries. There are two formats. */
function writeSourceLists(folder) {
  const [modern, classic] = ['/etc/apt/sources.list.d/debian.sources', '/etc/apt/sources.list'];
  if (existsSync(modern)) {
    const [first] = /^Types:[^]*?(?=\n\n|(?![^]))/m.exec(readFileSync(modern, 'utf8'));
    writeFileSync(join(folder, 'debian.sources'), `${first.replace(/^Types:.*/, 'Types: deb-src')}\n`);
  } else {
    const [, entry] = /^deb (.*)/m.exec(readFileSync(classic, 'utf8'));
    writeFileSync(join(folder, 'debian.list'), `deb-src ${entry}\n`);
  }
}
