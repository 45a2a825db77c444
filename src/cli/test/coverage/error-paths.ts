// The code for failures that no seed has brought about, which says what fault a topology lacks. Nothing marks an error
// path as one, so it is known by how it is written.

import { printable } from '../../../common/text.js';
import type { FileCoverage, Mark } from './files.js';

const MOST_LISTED = 15;
const LONGEST_TEXT = 80;
/** A call's result is mostly tested within this many lines. */
const REACH = 3;

/** A condition that holds after a failure, and what is done about one. */
const TESTS_FOR_FAILURE =
  /<=? *0\b|== *(?:-1|NULL|nullptr|EOF|MAP_FAILED|SEM_FAILED)\b|\berrno\b|\bif *\( *!/;
const HANDLES_FAILURE =
  /\b(?:perror|abort|exit|goto|errno|strerror|stderr|return *\(?(?:-|NULL\b))|err|fail|time-?d?_?out|retry|reconnect/i;

/** The calls that can fail, and the faults that make them. */
const CAUSES: readonly [calls: RegExp, remedy?: string][] = [
  [
    /\b(connect|accept4?|send(?:to|msg)?|recv(?:from|msg)?|select|poll)\s*\(/,
    'cut a link, or power its peer off',
  ],
  [/\b(f?read|f?write|fgets)\s*\(/, 'cut a link or a cable, or exhaust or wear the flash'],
  [/\b(f?open|f?stat|rename|unlink)\s*\(/, 'exhaust the files, or power off during a write to flash'],
  [/\b((?:m|c|re)alloc|strdup|pthread_create)\s*\(/, 'exhaust the RAM'],
  [/\b(socket|pipe|mq_open)\s*\(/, 'exhaust the files'],
  [/\b(ftruncate|mkdir)\s*\(/, 'exhaust or wear the flash'],
  [/\b(getaddrinfo|gethostbyname)\s*\(/, 'use fail-dns'],
  [/\b(bind|listen|fsync|lseek|ioctl|(?:mq|sem)_\w+)\s*\(/],
];

interface ErrorPath {
  readonly place: string;
  readonly text: string;
  /** The call whose failure leads to it, if that is near. */
  readonly cause: string | undefined;
}

/** Each condition that has run and has always passed over what follows it, with the first statement of that. */
function unreachedIn({ marks }: FileCoverage): [condition: Mark, first: Mark][] {
  const keyOf = ({ line, column }: Mark): string => `${line}:${column}`;
  const reached = new Set(marks.filter((mark) => mark.isReached && !mark.branch).map(keyOf));
  const found = marks.flatMap((first, index): [number, [Mark, Mark]][] => {
    const branches = [marks[index - 2], marks[index - 1]];
    const [, condition] = branches;
    const isPassedOver =
      condition?.branch &&
      branches.some((way) => way?.isReached) &&
      !first.branch &&
      !reached.has(keyOf(first));
    return isPassedOver ? [[condition.line, [condition, first]]] : [];
  });
  return [...new Map(found).values()].sort(([a], [b]) => a.line - b.line);
}

function errorPathsIn(file: FileCoverage): ErrorPath[] {
  const lines = file.source;
  return unreachedIn(file).flatMap(([condition, first]) => {
    const test = lines[condition.line - 1] ?? '';
    const handler = (lines[first.line - 1] ?? '').slice(Math.max(0, first.column - 1));
    const before = lines.slice(Math.max(0, condition.line - REACH), condition.line).reverse();
    const [cause] = before.flatMap((line) =>
      CAUSES.flatMap(([calls, remedy]) => {
        const [, call] = calls.exec(line) ?? [];
        return call ? `${call} never failed${remedy ? `; to make it fail, ${remedy}` : ''}` : [];
      }),
    );
    const isError =
      HANDLES_FAILURE.test(handler) ||
      (TESTS_FOR_FAILURE.test(test) && (cause !== undefined || /\w\(/.test(test)));
    const text = Buffer.from(test, 'latin1')
      .toString()
      .trim()
      .replace(new RegExp(`^(.{${LONGEST_TEXT}}).+`), '$1…');
    return isError ? { place: `${file.name}:${condition.line}`, text: printable(text), cause } : [];
  });
}

/** Those that follow a known call come first. */
export function describeErrorPaths(files: readonly FileCoverage[]): string {
  const paths = files.flatMap(errorPathsIn).sort((a, b) => Number(!a.cause) - Number(!b.cause));
  if (paths.length === 0) return '';
  const lines = paths
    .slice(0, MOST_LISTED)
    .map(({ place, text, cause }) => `  ${place}  ${text}\n${cause ? `    ${cause}\n` : ''}`);
  const rest = paths.length > MOST_LISTED ? `  and ${paths.length - MOST_LISTED} more\n` : '';
  return `Error paths that no seed reached:\n${lines.join('')}${rest}`;
}
