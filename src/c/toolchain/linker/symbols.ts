// Where GNU's linker treats symbols otherwise than wasm-ld does, the objects are changed to the same effect.

import { entryOf } from '../../../common/maps.js';
import { KEPT, LOCAL, UNDEFINED, WEAK, type ObjectFile, type ObjectSymbol } from './object.js';

/** Before the name of a function that the user wraps. */
const WRAPPED = 'wrapped.';

export const isDefined = ({ flags }: ObjectSymbol): boolean => !(flags & UNDEFINED);

/** Text of the linker's, with symbols named as in the source. */
export const withSourceNames = (text: string): string => text.replaceAll(`__wrap_${WRAPPED}`, '__wrap_');

/**
 * Our C library is one object, so all of its names meet the program's, and the linker lets a weak symbol give way only to
 * one of the same type. A variable named `alarm` would be an error. So those that the program defines are made local.
 * Gives the names that the object wraps, less the program's.
 */
export function yieldNames({ symbols }: ObjectFile, taken: ReadonlySet<string>): string[] {
  for (const symbol of symbols)
    if (isDefined(symbol) && symbol.flags & WEAK && taken.has(symbol.name)) symbol.flags ^= WEAK | LOCAL;
  return symbols
    .flatMap(({ name }) => /^__wrap_(.+)/.exec(name)?.[1] ?? [])
    .filter((name) => !taken.has(name));
}

/**
 * For the user's `--wrap`, which on Linux catches only the calls that leave an object of theirs. wasm-ld's would catch the
 * C library's own too, which moreover wraps some functions itself. Gives the names for wasm-ld to wrap in their place.
 */
export function wrapApart(symbols: readonly ObjectSymbol[], wrapped: readonly string[]): string[] {
  for (const symbol of symbols) {
    const [, prefix, name = ''] = /^(__wrap_|__real_)?(.*)/s.exec(symbol.name) ?? [];
    if (!wrapped.includes(name)) continue;
    if (prefix === '__wrap_') symbol.name = prefix + WRAPPED + name;
    else if (!isDefined(symbol)) symbol.name = prefix ? name : WRAPPED + name;
  }
  return wrapped.map((name) => WRAPPED + name);
}

/** Under `-fcommon`, the compiler makes a variable with no initial value weak. Of several, the largest must be the one that stays. */
export function preferLargest(symbols: readonly ObjectSymbol[]): void {
  const byName = new Map<string, ObjectSymbol[]>();
  for (const symbol of symbols) if (isDefined(symbol)) entryOf(byName, symbol.name, () => []).push(symbol);
  for (const rivals of byName.values()) {
    if (!rivals.every(({ flags, zeroedSize }) => flags & WEAK && zeroedSize !== undefined)) continue;
    const [largest] = rivals.sort((a, b) => Number(b.zeroedSize) - Number(a.zeroedSize));
    if (largest && largest.zeroedSize !== rivals.at(-1)?.zeroedSize) largest.flags ^= WEAK;
  }
}

/** Has these functions linked, whether or not the linker sees a call to them. Gives the flags for those of the C library. */
export function keep(symbols: readonly ObjectSymbol[], names: readonly string[]): string[] {
  const own = symbols.filter((symbol) => isDefined(symbol) && names.includes(symbol.name));
  for (const symbol of own) symbol.flags |= KEPT;
  return names
    .filter((name) => !own.some((symbol) => symbol.name === name))
    .map((name) => `--export-if-defined=${name}`);
}
