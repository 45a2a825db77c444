// What is read from an object file, before it is linked.

import { readFileSync } from 'node:fs';
import { defined } from '../../../common/assert.js';
import { unlessItFails } from '../../../common/errors.js';
import { isStream } from '../../../common/output-files.js';
import { subsection } from './binary.js';

const [SEGMENTS, SYMBOL_TABLE] = [5, 8];
const [DATA, SECTION_SYMBOL] = [1, 3];
const [WEAK, LOCAL, UNDEFINED, HAS_NAME] = [0x1, 0x2, 0x10, 0x40];

/**
 * Our C library is one object, so all of its names meet the program's, and the linker lets a weak symbol give way only to
 * one of the same type. A variable named `alarm` would be an error. So those that the program defines are made local.
 * Gives the names that the object wraps, less the program's.
 */
export function yieldNames(object: Buffer, taken: ReadonlySet<string>): string[] {
  // The section begins with its version.
  const reader = subsection(object, 'linking', SYMBOL_TABLE, 1);
  const names = reader?.list(() => {
    const kind = reader.byte();
    const flagsAt = reader.at;
    const flags = reader.number();
    if (kind !== DATA) reader.number();
    const isNamed = kind === DATA || (kind !== SECTION_SYMBOL && (!(flags & UNDEFINED) || flags & HAS_NAME));
    const name = isNamed ? reader.name() : '';
    if (kind === DATA && !(flags & UNDEFINED)) for (let left = 3; left > 0; left--) reader.number();
    if ((flags & (WEAK | UNDEFINED)) === WEAK && taken.has(name))
      object[flagsAt] = defined(object[flagsAt]) ^ (WEAK | LOCAL);
    return name;
  });
  return (names ?? [])
    .flatMap((name) => /^__wrap_(.+)/.exec(name)?.[1] ?? [])
    .filter((name) => !taken.has(name));
}

/** Whether it has variables in a section whose bounds the linker gives, as `__start_NAME` and `__stop_NAME`. */
export function hasOwnSection(path: string): boolean {
  const reader = isStream(path)
    ? undefined
    : unlessItFails(() => subsection(readFileSync(path), 'linking', SEGMENTS, 1));
  // Its alignment and its flags follow each name.
  const names = reader?.list(() => [reader.name(), reader.number(), reader.number()] as const);
  return names?.some(([name]) => /^\w+$/.test(name)) === true;
}
