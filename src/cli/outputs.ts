import { accessSync, constants, existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { printable } from '../common/text.js';
import { UsageError } from '../common/usage-error.js';
import { fileError } from '../observe/line-file.js';

/** Before anything is overwritten: each flag's output can be written, and is neither an input nor another output. */
export function checkOutputs(inputs: readonly string[], outputs: Record<string, string | undefined>): void {
  const uses = new Map(inputs.map((path) => [identity(path), 'a file that is being read']));
  for (const [flag, path] of Object.entries(outputs)) {
    if (path === undefined || path.startsWith('/dev/')) continue;
    const other = uses.get(identity(path));
    if (other) throw new UsageError(printable(`--${flag} ${path} would overwrite ${other}`));
    uses.set(identity(path), `the output of --${flag}`);
    checkWritable(path);
  }
}

function checkWritable(path: string): void {
  try {
    accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw new Error('it is a folder');
  } catch (error) {
    throw fileError('write', path, error);
  }
}

function identity(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return resolve(path);
  }
}
