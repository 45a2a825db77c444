import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from '../../common/usage-error.js';

const CLAIM = /^lock-(\d+)-(\d+)-[0-9a-f]+$/;
const UNKNOWN_START = '0';

/**
 * Claims a folder, and gives the function that frees it. Each run first leaves a file that names its process and then
 * looks for those of others, so two that start together cannot both go on. The claims of dead processes are removed.
 */
export function lockFolder(folder: string): () => void {
  const own = `lock-${process.pid}-${statusOf(process.pid)?.start ?? UNKNOWN_START}-${randomBytes(4).toString('hex')}`;
  const remove = (name: string): void => rmSync(join(folder, name), { force: true });
  writeFileSync(join(folder, own), '');
  for (const name of readdirSync(folder)) {
    const [, pid, start] = CLAIM.exec(name) ?? [];
    if (pid === undefined || name === own) continue;
    if (isRunning(Number(pid), start)) {
      remove(own);
      throw new UsageError(`the state folder ${folder} is in use by another run (process ${pid})`);
    }
    remove(name);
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
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return { isZombie: fields[0] === 'Z', start: fields[19] };
  } catch {
    return undefined;
  }
}
