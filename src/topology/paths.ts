import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { unlessItFails } from '../common/errors.js';
import { resolveOnHost } from '../common/paths.js';
import { nearest } from '../common/suggest.js';
import { messageOf } from '../common/text.js';
import { quote } from '../common/units.js';

/** The absolute path of a file that a topology names. Windows' backslashes work everywhere. */
export function hostPath(folder: string, written: string): string {
  const path = resolveOnHost(folder, written);
  return written.includes('\\') && !existsSync(path)
    ? resolveOnHost(folder, written.replaceAll('\\', '/'))
    : path;
}

/** The end of a sentence that begins with the file's name, or undefined if the file is there. */
export function whyMissing(path: string): string | undefined {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats) return stats.isDirectory() ? 'is a folder, not a file' : undefined;
  } catch (error) {
    return `cannot be read: ${messageOf(error)}`;
  }
  const similar = unlessItFails(() => nearest(basename(path), readdirSync(dirname(path))));
  return `does not exist${similar === undefined ? '' : `; did you mean ${quote(similar)}?`}`;
}
