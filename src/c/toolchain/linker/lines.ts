import { isAbsolute, normalize } from 'node:path';
import { resolveOnHost } from '../../../common/paths.js';
import { entryOf } from '../../../common/maps.js';
import type { Lines } from '../../abi.js';
import { mappingsOf } from '../../sites.js';
import { fromGuest } from '../llvm.js';
import type { Instrumented } from './instrument.js';

/** What to ask the symbolizer. */
export function addressesOf({ stops }: Instrumented): string {
  return stops.map(({ address }) => `${address}\n`).join('');
}

/**
 * Asyncify moves every instruction, and can take a source map along but no DWARF. So each stop is mapped to a "line" that
 * is the number of its site. `answers` is the symbolizer's: for each address, two lines a frame and then an empty one.
 */
export function linesOf({ stops, functions }: Instrumented, answers: string): Lines {
  const files = new Map<string, number>();
  const numbers = new Map<string, number>();
  const remaining = answers.split('\n\n').reverse();
  const marks = stops.map(({ offset }) => ({ offset, site: numberIn(numbers, remaining.pop() ?? '') }));
  const sites = [...numbers.keys()].map((answer) => framesOf(answer, files));
  return {
    functions: functions.map(({ name }) => name.replace(/^(__original_main|__main_argc_argv)$/, 'main')),
    own: functions.flatMap(({ isOwn }, index) => (isOwn ? index : [])),
    files: [...files.keys()],
    sites,
    mappings: mappingsOf(marks),
  };
}

function framesOf(answer: string, files: Map<string, number>): Lines['sites'][number] {
  const frames = [...answer.matchAll(/^(.*)\n(.*):(\d+):(\d+)$/gm)];
  return frames.map(([, name, file = '', line, column], index) => {
    const path = isAbsolute(fromGuest(file)) ? resolveOnHost('/', fromGuest(file)) : normalize(file);
    const place = [numberIn(files, path), Number(line), Number(column)] as const;
    return index < frames.length - 1 ? [...place, name] : [...place];
  });
}

function numberIn(numbers: Map<string, number>, key: string): number {
  return entryOf(numbers, key, () => numbers.size);
}
