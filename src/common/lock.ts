// A lock between processes. Node has no flock(), and a lock that goes by a file's age is lost while its holder is
// at a breakpoint, and outlasts a holder that was killed.

import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';
import { unlessItFails } from './errors.js';

const UNKNOWN_START = '0';

/**
 * Gives the function that frees the lock, or else the id of the process that has it. Each first leaves a file that names
 * its process and then looks for those of others, so two that start together cannot both go on.
 */
export function tryLock(folder: string, name: string): (() => void) | number {
  const start = statusOf(process.pid)?.start ?? UNKNOWN_START;
  const own = `${name}-${process.pid}-${start}-${randomBytes(4).toString('hex')}`;
  const remove = (file: string): void => rmSync(join(folder, file), { force: true });
  writeFileSync(join(folder, own), '');
  for (const file of readdirSync(folder)) {
    const [, of, pid, since] = /^(.*)-(\d+)-(\d+)-[0-9a-f]+$/.exec(file) ?? [];
    if (of !== name || file === own) continue;
    if (isRunning(Number(pid), since)) {
      remove(own);
      return Number(pid);
    }
    remove(file);
  }
  return () => remove(own);
}

/** The start time tells a process from a later one that was given the same id. */
function isRunning(pid: number, start: string | undefined): boolean {
  const status = start === UNKNOWN_START ? undefined : statusOf(pid);
  if (status) return status.start === start && !status.isZombie;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/** Undefined where there is no /proc. */
function statusOf(pid: number): { start: string | undefined; isZombie: boolean } | undefined {
  const stat = unlessItFails(() => readFileSync(`/proc/${pid}/stat`, 'latin1'));
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
  return fields && { isZombie: fields[0] === 'Z', start: fields[19] };
}
