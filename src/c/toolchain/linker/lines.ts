import { isAbsolute, normalize } from 'node:path';
import { entryOf } from '../../../common/maps.js';
import { resolveOnHost } from '../../../common/paths.js';
import type { Lines } from '../../abi.js';
import { NO_SITE } from '../../sites.js';
import { fromGuest } from '../llvm.js';
import { SECTION } from './binary.js';
import { accessOf, isControl, mayStop, OP, opensLabel } from './instructions.js';
import type { Code, LinkedModule } from './module.js';
import { withSourceNames } from './symbols.js';

/** A backtrace may stop at these, or at a call that a pass puts in their place; and a statement may be nothing but a branch. */
const needsSite = (op: number): boolean =>
  mayStop(op) ||
  accessOf(op) !== undefined ||
  (isControl(op) && !opensLabel(op)) ||
  op === OP.globalSet ||
  op === OP.memoryCopy ||
  op === OP.memoryFill;

/**
 * The places in the source of the program's own instructions. Rewriting moves every instruction, which makes the DWARF wrong,
 * so each place is known by a number from here on.
 */
export class SiteTable {
  readonly files: string[];
  readonly sites: Lines['sites'];
  private readonly byStart = new Map<number, number>();

  /** @param symbolize Gives for each address two lines a frame, and then an empty one. */
  constructor(module: LinkedModule, codes: readonly Code[], symbolize: (addresses: string) => string) {
    const codeStart = module.sections.find(({ id }) => id === SECTION.code)?.start ?? 0;
    const asked = codes.flatMap((code) =>
      module
        .instructionsOf(code)
        .flatMap(({ op, start }) => (start === code.start || needsSite(op) ? { start, code } : [])),
    );
    const answers = symbolize(asked.map(({ start }) => `${start - codeStart}\n`).join('')).split('\n\n');
    const [files, numbers] = [new Map<string, number>(), new Map<string, number>()];
    for (const [index, { start, code }] of asked.entries()) {
      // The symbolizer knows only the names of functions that were inlined.
      const answer = answers[index]?.replace(/.*(?=\n.*$)/, () => module.names[code.index] ?? '');
      this.byStart.set(start, numberIn(numbers, answer ?? ''));
    }
    const known = new Map<string, number>();
    const fileOf = (name: string): number => entryOf(known, name, () => numberIn(files, pathOf(name)));
    this.sites = [...numbers.keys()].map((answer) => framesOf(answer, fileOf));
    this.files = [...files.keys()];
  }

  at({ start }: { start: number }): number {
    return this.byStart.get(start) ?? NO_SITE;
  }
}

const pathOf = (name: string): string =>
  isAbsolute(fromGuest(name)) ? resolveOnHost('/', fromGuest(name)) : normalize(name);

function framesOf(answer: string, fileOf: (name: string) => number): Lines['sites'][number] {
  const frames = [...answer.matchAll(/^(.*)\n(.*):(\d+):(\d+)$/gm)];
  return frames.map(([, name = '', file = '', line, column]) => [
    fileOf(file),
    Number(line),
    Number(column),
    sourceName(name),
  ]);
}

function numberIn(numbers: Map<string, number>, key: string): number {
  return entryOf(numbers, key, () => numbers.size);
}

export const sourceName = (name: string): string =>
  withSourceNames(name).replace(/^(__original_main|__main_argc_argv)$/, 'main');
