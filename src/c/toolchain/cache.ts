import { accessSync, constants, existsSync, lstatSync, mkdirSync, mkdtempSync, readdirSync } from 'node:fs';
import { renameSync, rmSync, statSync, utimesSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { unlessItFails } from '../../common/errors.js';
import { delay, wallDate } from '../../common/host-time.js';
import { tryLock } from '../../common/lock.js';
import { explainHostError } from '../../common/usage-error.js';

const DAY = 86_400_000;
/** An entry that has not been used for this long is removed by the next build. */
const LIFETIME = 30 * DAY;
/** Milliseconds between looks at what another run is making, and until this one makes it too. */
const [POLL, PATIENCE] = [100, 60_000];
const [SCRATCH, ENTRY] = [/^scratch-\w{6}$/, /^[\da-f]{32}\.\w/];

function usable(folder: string): string {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  accessSync(folder, constants.W_OK);
  return folder;
}

/** With no home to write to, it is a folder among the temporary files, which must be the user's own. */
function chooseFolder(): string {
  const { QPLUS_CACHE: chosen, XDG_CACHE_HOME: caches } = process.env;
  if (chosen) return usable(resolve(chosen));
  try {
    return usable(resolve(caches || join(homedir(), '.cache'), 'qplus-testbed'));
  } catch {
    const uid = process.getuid?.();
    const folder = usable(join(tmpdir(), `qplus-testbed-c-${uid ?? 'user'}`));
    return uid === undefined || lstatSync(folder).uid === uid ? folder : mkdtempSync(`${folder}-`);
  }
}

const ageOf = (path: string): number =>
  wallDate() - (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? wallDate());

/** Built files, named by what they were made from. An entry appears whole or not at all, so any number of runs may share it. */
export class Cache {
  readonly folder: string;

  constructor() {
    try {
      this.folder = chooseFolder();
    } catch (error) {
      throw explainHostError(error, 'cannot keep built C programs; set QPLUS_CACHE to a folder for them');
    }
  }

  path(name: string): string {
    return join(this.folder, name);
  }

  /** The folder may be one that the user chose, and have their files too. */
  holds(path: string): boolean {
    const [name = ''] = relative(this.folder, path).split(sep);
    return SCRATCH.test(name) || ENTRY.test(name);
  }

  /** Its path, if it is there. */
  find(name: string): string | undefined {
    const path = this.path(name);
    if (!existsSync(path)) return undefined;
    // It may have just been removed, or be another user's.
    if (ageOf(path) > DAY) unlessItFails(() => utimesSync(path, new Date(wallDate()), new Date(wallDate())));
    return path;
  }

  /** Moves a finished file in from a scratch folder, in place of whatever has that name. */
  put(name: string, from: string): string {
    const path = this.path(name);
    mkdirSync(dirname(path), { recursive: true });
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) rmSync(path, { recursive: true });
    try {
      renameSync(from, path);
    } catch (error) {
      // Windows cannot replace a file that another run is reading.
      if (!existsSync(path)) throw error;
    }
    return path;
  }

  async withScratch<Result>(work: (scratch: string) => Result | Promise<Result>): Promise<Result> {
    const scratch = mkdtempSync(this.path('scratch-'));
    try {
      return await work(scratch);
    } finally {
      // On Windows a virus scanner may hold a new file for a moment.
      rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
    }
  }

  /** Gives what `look` finds, or else what `make` makes. While another run is making it, this one waits: that only saves work. */
  async once<Result>(
    name: string,
    look: () => Result | undefined,
    make: (scratch: string) => Result | Promise<Result>,
  ): Promise<Result> {
    let lock: ReturnType<typeof tryLock>;
    for (const end = wallDate() + PATIENCE; ; await delay(POLL)) {
      const found = look();
      if (found !== undefined) return found;
      lock = tryLock(this.folder, `${name}.claim`);
      if (typeof lock !== 'number' || wallDate() > end) break;
    }
    try {
      return look() ?? (await this.withScratch(make));
    } finally {
      if (typeof lock !== 'number') lock();
    }
  }

  /** The folder may be one that the user chose, so only what is named as ours is touched. */
  prune(): void {
    for (const name of readdirSync(this.folder)) {
      const lifetime = SCRATCH.test(name) ? DAY : ENTRY.test(name) ? LIFETIME : Infinity;
      if (ageOf(this.path(name)) > lifetime) rmSync(this.path(name), { recursive: true, force: true });
    }
  }
}
