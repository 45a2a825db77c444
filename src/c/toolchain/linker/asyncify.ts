// Binaryen's Asyncify, which lets a thread's frames be unwound into memory and rewound from there.

import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defined } from '../../../common/assert.js';
import { entryOf } from '../../../common/maps.js';
import { UsageError } from '../../../common/usage-error.js';
import { SUSPENDING_IMPORTS } from '../../abi.js';
import type { Packages } from '../packages.js';
import { sectionsOf } from './binary.js';
import { instructionsOf, OP } from './instructions.js';
import { LinkedModule, type Code } from './module.js';

const SMALL_PROGRAM = 400_000;
/** Asyncify gives each value a local, and then takes a time that grows with the square of their number. */
const LARGE_FUNCTION = 30_000;

/** A module, and the mappings of its source map. */
export interface Mapped {
  readonly bytes: Buffer;
  readonly mappings: string;
}

interface Place {
  readonly packages: Packages;
  /** A folder to work in. */
  readonly scratch: string;
}

export function asyncify(place: Place, program: Mapped): Mapped {
  const { codes, mostParameters } = new LinkedModule(program.bytes);
  let input = program;
  if (codes.some(({ start, end }) => end - start > LARGE_FUNCTION)) {
    input = runBinaryen(place, program, ['--flatten', '--simplify-locals-nonesting']);
    const flat = new LinkedModule(input.bytes);
    for (const code of flat.codes) shareLocals(flat, code);
  }
  return runBinaryen(place, input, [
    // Real C calls through pointers of the wrong type.
    ...['--fpcast-emu', `--pass-arg=max-func-params@${mostParameters}`],
    ...['--asyncify', `--pass-arg=asyncify-imports@${SUSPENDING_IMPORTS}.*`],
  ]);
}

/** Lets the locals that are used only within one run of instructions take turns. It writes over the code, so nothing moves. */
function shareLocals(module: LinkedModule, code: Code): void {
  const types = [
    ...Array<number>(module.parametersOf(code.index)).fill(0),
    ...code.locals.flatMap(([count, type]) => Array<number>(count).fill(type)),
  ];
  const lives = new Map<number, { run: number | undefined; end: number }>();
  let run = 0;
  const uses = instructionsOf(module.bytes, code).filter(({ op, operand, end }) => {
    if (op === OP.loop || op === OP.else || op === OP.end) run++;
    if (op < OP.localGet || op > OP.localTee) return false;
    const life = entryOf(lives, operand, () => ({
      run: op === OP.localGet || !types[operand] ? undefined : run,
      end,
    }));
    if (life.run !== run) life.run = undefined;
    life.end = end;
    return true;
  });
  const [spare, chosen] = [new Map<number | undefined, number[]>(), new Map<number, number>()];
  for (const { operand, start, end } of uses) {
    const life = defined(lives.get(operand));
    if (life.run === undefined) continue;
    const free = entryOf(spare, types[operand], () => []);
    const width = end - start - 1;
    const local = entryOf(chosen, operand, () =>
      (free.at(-1) ?? Infinity) < 128 ** width ? defined(free.pop()) : operand,
    );
    for (let byte = 0; byte < width; byte++)
      module.bytes[start + 1 + byte] = ((local >> (7 * byte)) & 0x7f) | (byte < width - 1 ? 0x80 : 0);
    if (end === life.end) free.push(local);
  }
}

function runBinaryen(
  { packages, scratch }: Place,
  { bytes, mappings }: Mapped,
  passes: readonly string[],
): Mapped {
  writeFileSync(join(scratch, 'in.wasm'), bytes);
  const sourceMap = { version: 3, sources: ['sites'], names: [], mappings };
  writeFileSync(join(scratch, 'in.map'), JSON.stringify(sourceMap));
  const args = [
    ...['in.wasm', '--input-source-map=in.map', '--output=out.wasm', '--output-source-map=out.map'],
    ...['--enable-threads', '--enable-simd', '--enable-bulk-memory', '--no-validation', '--optimize-level=2'],
    ...passes,
  ];
  // For a small program, optimising Binaryen itself takes longer than it saves.
  const engine = bytes.length < SMALL_PROGRAM ? ['--liftoff-only'] : [];
  const { status, stderr } = spawnSync(process.execPath, [...engine, packages.wasmOpt, ...args], {
    cwd: scratch,
    encoding: 'utf8',
  });
  if (/ENOSPC|EDQUOT/.test(stderr)) throw new Error('ENOSPC');
  if (status !== 0) throw new UsageError(`error: Asyncify failed: ${stderr.slice(-1000)}`);
  const module = readFileSync(join(scratch, 'out.wasm'));
  const map = readFileSync(join(scratch, 'out.map'), 'utf8');
  // On a full disk it cuts its output short, and says nothing.
  if (!map.trimEnd().endsWith('}') || sectionsOf(module).at(-1)?.end !== module.length)
    throw new Error('ENOSPC');
  return { bytes: module, mappings: (JSON.parse(map) as { mappings: string }).mappings };
}
