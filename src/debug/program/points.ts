// Where in its own functions a program is to tell the debugger what it does.

import { normalize } from 'node:path';
import { SECTION } from '../../c/toolchain/linker/binary.js';
import {
  I32,
  isCall,
  OP,
  opensLabel,
  V128,
  type Instruction,
} from '../../c/toolchain/linker/instructions.js';
import { sourceName } from '../../c/toolchain/linker/lines.js';
import type { Code, LinkedModule } from '../../c/toolchain/linker/module.js';
import { fromGuest } from '../../c/toolchain/llvm.js';
import { defined } from '../../common/assert.js';
import { entryOf } from '../../common/maps.js';
import { resolveOnHost } from '../../common/paths.js';
import { AT, holds, TAG, type Entry } from '../dwarf/entries.js';
import { readLineTable, type Row } from '../dwarf/lines.js';
import { FRAME_BASE, localsOf, RESULT } from '../dwarf/locations.js';

export interface SourceFile {
  /** As the compiler was told it. */
  readonly name: string;
  readonly path: string;
}

export interface Place {
  readonly file: SourceFile;
  readonly line: number;
}

/** A function, or a copy of one that was inlined. */
export interface Routine {
  readonly name: string;
  /** Absent if its file was compiled without `-g`. */
  readonly entry: Entry | undefined;
  readonly inlinedInto: { readonly routine: Routine; readonly place: Place } | undefined;
}

/**
 * A function is entered and left; a statement begins; a call is made, and comes back. `move` only says where the function
 * is now, and `keep` passes on the value that a local is given.
 */
export type PointKind = 'enter' | 'leave' | 'statement' | 'call' | 'back' | 'move' | 'keep';

export interface Point {
  readonly number: number;
  readonly kind: PointKind;
  /** As DWARF counts. */
  readonly address: number;
  readonly routine: Routine;
  /** The innermost block. */
  readonly scope: Entry | undefined;
  readonly place: Place;
  hasBreakpoint: boolean;
  /** For a call of the C library: its function. */
  readonly library: string | undefined;
  /** For `keep`: the local's index and type. A parameter is kept at the entry, and any other value from the operand stack. */
  readonly local: { readonly index: number; readonly type: number; readonly parameter?: number } | undefined;
}

/** The calls that the compiler has added are no part of the source. */
const SANITIZER_HOOK = /^__(?:asan|ubsan|tsan|msan)_/;

/** What the planning of one function needs. */
interface Subject {
  readonly code: Code;
  readonly entry: Entry | undefined;
  readonly rows: readonly Row[];
  readonly fileOf: (index: number) => SourceFile;
}

export class PointPlan {
  readonly points: Point[] = [];
  /** Those that come before an instruction, by its offset in the linked module. */
  readonly before = new Map<number, Point[]>();
  /** The index of each function's code. */
  readonly indices = new Map<Entry, number>();
  private readonly files = new Map<string, SourceFile>();
  private readonly codeStart: number;

  /** @param own The indices of the functions that are not the C library's. */
  constructor(
    private readonly module: LinkedModule,
    units: readonly Entry[],
    private readonly own: ReadonlySet<number>,
  ) {
    this.codeStart = defined(module.sections.find(({ id }) => id === SECTION.code)).start;
    const codes = new Map(module.codes.map((code) => [code.end - this.codeStart, code]));
    for (const unit of units.filter(({ ranges }) =>
      ranges.some(({ end }) => own.has(codes.get(end)?.index ?? -1)),
    )) {
      const { files, sequences } = readLineTable(unit);
      const entries = new Map(functionsIn(unit).map((entry) => [entry.ranges[0]?.end, entry]));
      const known: SourceFile[] = [];
      const fileOf = (index: number): SourceFile => (known[index] ??= this.fileOf(unit, files[index] ?? ''));
      for (const [end, rows] of sequences) {
        const [code, entry] = [codes.get(end), entries.get(end)];
        if (code && entry) this.indices.set(entry, code.index);
        if (code && rows.some(({ line }) => line > 0)) this.plan({ code, entry, rows, fileOf });
      }
    }
  }

  private fileOf(unit: Entry, written: string): SourceFile {
    const name = normalize(fromGuest(written));
    const path = resolveOnHost(
      fromGuest((unit.get(AT.folder) as string | undefined) ?? '.'),
      fromGuest(written),
    );
    return entryOf(this.files, path, () => ({ name, path }));
  }

  private plan(subject: Subject): void {
    const { module, codeStart } = this;
    const { code, entry, rows, fileOf } = subject;
    const instructions = module.instructionsOf(code);
    const routineOf = routineFinder(subject, sourceName(module.names[code.index] ?? ''));
    // A sanitizer's part of the prologue has the function's line, and no column.
    const afterPrologue = rows.slice(
      Math.max(
        0,
        rows.findIndex(({ endsPrologue }) => endsPrologue),
      ),
    );
    const body = (
      afterPrologue.find(({ line, column }) => line > 0 && column > 0) ?? defined(afterPrologue[0])
    ).address;
    const kept = new KeptLocals(module, subject, body + codeStart);
    let row = defined(rows.find(({ line }) => line > 0));
    const add = (kind: PointKind, before: number, at: number, more?: Partial<Point>): void => {
      const address = at - codeStart;
      const scope = kind === 'enter' ? entry : scopeAt(entry, address);
      const place = { file: fileOf(row.file), line: row.line };
      const { library, local } = more ?? {};
      const point = {
        number: this.points.length,
        kind,
        address,
        routine: routineOf(scope),
        scope,
        place,
        hasBreakpoint: false,
        library,
        local,
      };
      this.points.push(point);
      entryOf(this.before, before, () => []).push(point);
    };
    add('enter', code.start, code.start);
    for (const local of kept.parameters) add('keep', code.start, code.start, { local });
    let due: 'statement' | 'move' | undefined;
    let nextRow = 0;
    for (const instruction of instructions) {
      const { op, start, end } = instruction;
      for (let next; (next = rows[nextRow]) && next.address + codeStart <= start; nextRow++) {
        if (next.line === 0) continue;
        if (next.address === body || (next.address > body && next.isStatement)) due = 'statement';
        else if (next.line !== row.line || next.file !== row.file) due = 'move';
        row = next;
      }
      const isLast = end === code.end;
      // These take no time, and a branch passes them by. So what is due comes after them.
      if (opensLabel(op) || (op === OP.end && !isLast)) {
        if (op !== OP.block && kept.areMoving) due ??= 'move';
        continue;
      }
      if (due) add(due, start, start);
      due = undefined;
      for (const local of kept.setBy(instruction)) add('keep', start, end, { local });
      if (op === OP.return || isLast) add('leave', start, start);
      const callee = op === OP.call ? sourceName(module.names[instruction.operand] ?? '') : '';
      if (!isCall(op) || SANITIZER_HOOK.test(callee)) continue;
      const library =
        op === OP.call && !this.own.has(instruction.operand) ? callee.replace(/^__wrap_/, '') : undefined;
      add('call', start, start, { library });
      add('back', end, start);
    }
  }
}

type Local = NonNullable<Point['local']>;

/** The locals of one function that its DWARF refers to. */
class KeptLocals {
  readonly parameters: Local[];
  /** Where some variable is depends on how far the function has come. */
  readonly areMoving: boolean;
  private readonly wanted: Set<number>;
  private readonly types: number[];
  private readonly frameBase: number | undefined;
  private hasFrameBase = false;
  private readonly result: number | undefined;
  private readonly end: number;

  constructor(
    module: LinkedModule,
    { code, entry }: Subject,
    private readonly body: number,
  ) {
    const { parameters, results } = module.signatureOf(code.index);
    const variables = entry ? descendants(entry) : [];
    this.types = [...parameters, ...code.locals.flatMap(([count, type]) => Array<number>(count).fill(type))];
    this.wanted = new Set(
      variables.flatMap((each) => localsOf(each, AT.location)).filter((index) => this.types[index] !== V128),
    );
    this.areMoving = variables.some((each) => each.locations(AT.location).some(({ end }) => end < Infinity));
    [this.frameBase] = entry ? localsOf(entry, AT.frameBase) : [];
    this.result = entry?.type && results[0] !== V128 ? results[0] : undefined;
    this.end = code.end;
    this.parameters = parameters.flatMap((type, index) =>
      this.wanted.has(index) ? { index, type, parameter: index } : [],
    );
    // A large result is written to where the first parameter points.
    if (entry?.type && results.length === 0 && parameters[0] === I32)
      this.parameters.push({ index: RESULT.address, type: I32, parameter: 0 });
  }

  /** Call it for each instruction in turn. The frame's address is taken from the prologue, since its local may be used again. */
  setBy({ op, operand, start, end }: Instruction): Local[] {
    if (op === OP.return || end === this.end)
      return this.result === undefined ? [] : [{ index: RESULT.value, type: this.result }];
    if (op !== OP.localSet && op !== OP.localTee) return [];
    const isBase = operand === this.frameBase && (start < this.body || !this.hasFrameBase);
    this.hasFrameBase ||= isBase;
    const indices = [...(isBase ? [FRAME_BASE] : []), ...(this.wanted.has(operand) ? [operand] : [])];
    return indices.map((index) => ({ index, type: defined(this.types[operand]) }));
  }
}

const descendants = ({ children }: Entry): Entry[] =>
  children.flatMap((child) => [child, ...descendants(child)]);

const functionsIn = ({ children }: Entry): Entry[] =>
  children.flatMap((child) => [...(child.tag === TAG.function ? [child] : []), ...functionsIn(child)]);

function scopeAt(scope: Entry | undefined, address: number): Entry | undefined {
  const inner = scope?.children.find(
    ({ tag, ranges }) =>
      (tag === TAG.block || tag === TAG.inlined) && ranges.some((range) => holds(range, address)),
  );
  return inner ? scopeAt(inner, address) : scope;
}

/** Gives the function that tells which routine a block of one function belongs to. */
function routineFinder({ entry, fileOf }: Subject, name: string): (scope: Entry | undefined) => Routine {
  const whole = { name: entry?.fullName ?? name, entry, inlinedInto: undefined };
  const copies = new Map<Entry, Routine>();
  const routineOf = (scope: Entry | undefined): Routine => {
    if (!scope || scope === entry) return whole;
    if (scope.tag !== TAG.inlined) return routineOf(scope.parent);
    return entryOf(copies, scope, () => {
      const [file = 0, line = 0] = [AT.callFile, AT.callLine].map((at) => scope.number(at));
      const inlinedInto = { routine: routineOf(scope.parent), place: { file: fileOf(file), line } };
      return { name: scope.fullName ?? '??', entry: scope, inlinedInto };
    });
  };
  return routineOf;
}
