import { normalize } from 'node:path';
import type { Lines } from '../../abi.js';
import { fromGuest } from '../llvm.js';
import type { Instrumented } from './instrument.js';

const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';

/** What to ask the symbolizer. */
export function addressesOf({ stops }: Instrumented): string {
  return stops.map(({ address }) => `${address}\n`).join('');
}

/**
 * Asyncify moves every instruction, and can take a source map along but no DWARF. So each stop is mapped to a "line" that
 * is the number of its site. `answers` is the symbolizer's: for each address, two lines a frame and then an empty one.
 */
export function linesOf({ stops, own }: Instrumented, answers: string, names: readonly string[]): Lines {
  const files = new Map<string, number>();
  const numbers = new Map<string, number>();
  const remaining = answers.split('\n\n').reverse();
  const segments: string[] = [];
  let last = { offset: 0, site: 0 };
  for (const { offset } of stops) {
    const site = numberIn(numbers, remaining.pop() ?? '');
    segments.push([offset - last.offset, 0, site - last.site, 0].map(variableLength).join(''));
    last = { offset, site };
  }
  const sites = [...numbers.keys()].map((answer) => framesOf(answer, files));
  const functions = Array.from(names, (name = '') =>
    name.replace(/^(__original_main|__main_argc_argv)$/, 'main'),
  );
  return { functions, own: [...own], files: [...files.keys()], sites, mappings: segments.join(',') };
}

function framesOf(answer: string, files: Map<string, number>): Lines['sites'][number] {
  const frames = [...answer.matchAll(/^(.*)\n(.*):(\d+):(\d+)$/gm)];
  return frames.map(([, name, file = '', line, column], index) => {
    const place = [numberIn(files, normalize(fromGuest(file))), Number(line), Number(column)] as const;
    return index < frames.length - 1 ? [...place, name] : [...place];
  });
}

function numberIn(numbers: Map<string, number>, key: string): number {
  if (!numbers.has(key)) numbers.set(key, numbers.size);
  return numbers.get(key) as number;
}

/** A number as source maps write it: the sign in the lowest bit, and five bits a digit. */
function variableLength(value: number): string {
  let digits = '';
  for (let rest = value < 0 ? 1 - 2 * value : 2 * value; digits === '' || rest > 0; rest >>>= 5)
    digits += BASE64.charAt((rest & 31) | (rest > 31 ? 32 : 0));
  return digits;
}
