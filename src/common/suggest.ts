import { distance } from 'fastest-levenshtein';
import { quote } from './units.js';

const fold = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_-]/g, '');
const sorted = (name: string): string => [...name].sort().join('');

/** Edits from one name to the other. Swapped letters and a name cut short count as one. */
function gap(typed: string, known: string): number {
  const edits = distance(typed, known);
  if (edits === 2 && sorted(typed) === sorted(known)) return 1;
  const cutShort =
    Math.min(typed.length, known.length) >= 3 && (known.startsWith(typed) || typed.startsWith(known));
  return cutShort ? Math.min(edits, 1.5) : edits;
}

/** The known name that the user most likely meant, if any is near. */
export function nearest(typed: string, known: Iterable<string>): string | undefined {
  const folded = fold(typed.slice(0, 200));
  let best: string | undefined;
  let bestGap = folded.length < 2 ? 1 : folded.length < 6 ? 2 : 3;
  for (const name of known) {
    const nameGap = gap(folded, fold(name));
    if (nameGap < bestGap) [best, bestGap] = [name, nameGap];
  }
  return best;
}

/** `a, b or c`. */
export function either(names: readonly string[]): string {
  return names.length < 2 ? names.join('') : `${names.slice(0, -1).join(', ')} or ${names.at(-1)}`;
}

/** The end of a message: the nearest name or, failing that, the choices if they are few. */
export function didYouMean(typed: string, known: Iterable<string>): string {
  const names = [...known];
  const meant = nearest(typed, names);
  if (meant !== undefined) return `; did you mean ${quote(meant)}?`;
  return names.length > 0 && names.length <= 16 ? `; expected ${either(names)}` : '';
}
