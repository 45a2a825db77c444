import { realpathSync } from 'node:fs';
import { normalize, sep } from 'node:path';
import { DEBUG_SECTIONS, SECTIONS, type Lines } from '../../c/abi.js';
import { sourceName } from '../../c/toolchain/linker/lines.js';
import { LinkedModule } from '../../c/toolchain/linker/module.js';
import { defined } from '../../common/assert.js';
import { unlessItFails } from '../../common/errors.js';
import { readUnits } from '../dwarf/entries.js';
import { dwarfSectionsOf } from '../dwarf/reader.js';
import { contentOf, withHooks } from './hooks.js';
import { PointPlan, type Point, type Routine, type SourceFile } from './points.js';
import { Symbols } from './symbols.js';

/** A C program as the debugger knows it. One that was linked without `-g` has no points and no symbols. */
export class DebugProgram {
  /** The .wasm to run. */
  readonly bytes: Buffer;
  readonly points: readonly Point[] = [];
  readonly symbols = new Symbols([], () => undefined);
  /** By the value of a pointer to them. */
  readonly functions = new Map<number, string>();
  /** What the debugger cannot show of it, and why. */
  readonly lack: string | undefined;

  /** @param twin The same program built with `-g`. It is never run, and only its DWARF is taken. */
  constructor(
    readonly name: string,
    original: Buffer,
    twin?: Buffer,
  ) {
    const finished = new LinkedModule(original);
    const [own, described] = [finished, twin && new LinkedModule(twin)].map((each) => each && linkedOf(each));
    const origins = contentOf(finished, DEBUG_SECTIONS.origins);
    this.bytes = original;
    if (!own || !origins) {
      this.lack = 'its lines and variables: build it with -g';
      return;
    }
    const linked = described && codeOf(described).equals(codeOf(own)) ? described : own;
    if (described && linked === own)
      this.lack = 'its variables, since -g changes its code: add -g to its flags, and hunt again';
    const lines = JSON.parse(defined(contentOf(finished, SECTIONS.lines)).toString()) as Lines;
    const units = readUnits(dwarfSectionsOf(linked.bytes, linked.sections));
    const plan = new PointPlan(linked, units, new Set(lines.own));
    const pointers = new Map([...linked.table].map(([pointer, index]) => [index, pointer]));
    for (const [pointer, index] of linked.table)
      this.functions.set(pointer, sourceName(linked.names[index] ?? ''));
    this.points = plan.points;
    const ownUnits = new Set([...plan.indices.keys()].map(({ unit }) => unit));
    // The C library's units have lines alone, and its functions are in them only by name.
    const typed = units.filter((unit) => ownUnits.has(unit) || unit.children.some(({ type }) => type));
    this.symbols = new Symbols(typed, (entry) => pointers.get(plan.indices.get(entry) ?? -1));
    this.bytes = withHooks(finished, lines, origins, plan);
  }

  /** Those that have code, and whose path is `name` or ends in it. */
  filesNamed(name: string): SourceFile[] {
    const realOf = (path: string): string => unlessItFails(() => realpathSync(path)) ?? path;
    const [end, real] = [sep + normalize(name), realOf(name)];
    const files = new Set(this.points.map(({ place }) => place.file));
    return [...files].filter(({ path }) => path.endsWith(end) || realOf(path) === real);
  }

  /** As in gdb: where the first line with code from `line` on begins, once in each routine. */
  pointsAtLine(file: SourceFile, line: number): Point[] {
    const later = this.points.filter(
      ({ kind, place }) => kind === 'statement' && place.file === file && place.line >= line,
    );
    const first = later.reduce((least, { place }) => Math.min(least, place.line), Infinity);
    return firstOfEach(
      later.filter(({ place }) => place.line === first),
      ({ routine }) => routine,
    );
  }

  /** The first statement of each routine with this name or, for a function of the C library, each call of it. */
  pointsAtFunction(name: string): Point[] {
    const named = (routine: Routine | undefined): Routine | undefined =>
      !routine || `::${routine.name}`.endsWith(`::${name}`) ? routine : named(routine.inlinedInto?.routine);
    const statements = this.points.filter(({ kind, routine }) => kind === 'statement' && named(routine));
    if (statements.length > 0) return firstOfEach(statements, ({ routine }) => named(routine));
    return this.points.filter(({ library }) => library === name);
  }
}

function linkedOf(finished: LinkedModule): LinkedModule | undefined {
  const bytes = contentOf(finished, DEBUG_SECTIONS.linked);
  return bytes && new LinkedModule(bytes);
}

/** All that comes before its DWARF and its names. */
function codeOf({ bytes, sections }: LinkedModule): Buffer {
  return bytes.subarray(0, sections.findLast(({ name }) => name === undefined)?.end);
}

function firstOfEach(points: readonly Point[], keyOf: (point: Point) => unknown): Point[] {
  return [...new Map(points.toReversed().map((point) => [keyOf(point), point])).values()].reverse();
}
