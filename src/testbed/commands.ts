// The commands that reports and hints print for the user to paste.

import { formatSanitizers, parseSanitizers } from '../c/sanitize.js';
import { printable } from '../common/text.js';
import type { Overrides } from '../topology/load.js';

/** A path as one word of a command that the user may paste into a shell. */
export function shellWord(path: string): string {
  const word = path.startsWith('-') ? `./${path}` : path;
  // A Windows path cannot hold a double quote, and cmd.exe knows no other kind.
  if (process.platform === 'win32') return /^[\w./\\:+-]+$/.test(word) ? word : `"${word}"`;
  return /^[\w./@+-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** The flags, besides the seed, that make a run the same. Each has a space before it. */
export function flagsOf({ duration, sanitize }: Overrides): string {
  const checks = sanitize === undefined ? '' : ` --sanitize ${formatSanitizers(parseSanitizers(sanitize))}`;
  return `${duration === undefined ? '' : ` --duration ${duration}ms`}${checks}`;
}

/** An artifact and a recording need no `overrides`. */
export function debugLine(file: string, overrides: Overrides = {}): string {
  const seed = overrides.seed === undefined ? '' : ` --seed ${overrides.seed}`;
  return printable(`Debug it: qplus debug ${shellWord(file)}${seed}${flagsOf(overrides)}`);
}
