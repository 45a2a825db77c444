import { defined } from '../../../common/assert.js';
import type { Lines, Probe, Sanitizer } from '../../abi.js';
import { mappingsOf, type Mark } from '../../sites.js';
import { Writer } from './binary.js';
import { Body, type Pass } from './body.js';
import { Hooks } from './hooks.js';
import { accessOf, mayStop } from './instructions.js';
import { SiteTable, sourceName } from './lines.js';
import type { LinkMap, Origin } from './link-map.js';
import { LinkedModule, type Code } from './module.js';
import { watchBuffers } from './passes/buffers.js';
import { ProbePlan } from './passes/coverage.js';
import { fuel } from './passes/fuel.js';
import { callBulkHelpers, countStack, guardAccesses, limitStack, trapRegisters } from './passes/guards.js';
import {
  cleanFrames,
  dropShadowHooks,
  keepTrail,
  markUpdates,
  watchAccesses,
  watchedIn,
} from './passes/sanitizers.js';
import { mendMismatch, unifyPointers } from './passes/signatures.js';
import { Rewriter } from './rewriter.js';
import { makeUnwindable } from './unwinding/unwinding.js';

/** Room for a small heap, since only a memory that has never grown can be used again. The sanitizers have their own. */
const SPARE_PAGES = 8;

/**
 * What an instruction costs in a function that would have been optimised but for the sanitizers, in one that they check,
 * and in one that tracks unset bits. Each makes the computing benchmark take about as long as it does without them.
 */
const SCALES = { unoptimised: 0.39, checked: 0.9, tracksBits: 0.25 };

/** Stopping to pay costs no cycles, so that a program's timing is the same wherever it stops. Nor do the other two. */
const UNTOUCHED = ['__qplus_tick', '__qplus_probe', '__qplus_stack_moved'];
/** They tell the sanitizers of their whole range. */
const UNWATCHED = ['__qplus_copy', '__qplus_fill'];

export interface Linked {
  readonly module: LinkedModule;
  readonly map: LinkMap;
  readonly symbolize: (addresses: string) => string;
  /** Whether a file of source is no system header. */
  readonly isUsers: (file: string) => boolean;
}

export interface Wanted {
  /** Absent if the program has none of their hooks. */
  readonly sanitizers: readonly Sanitizer[] | undefined;
  /** The objects that are not optimised for their sake. */
  readonly unoptimised: readonly string[];
  readonly hasCoverage: boolean;
  readonly isDebuggable: boolean;
}

/** Adds what WebAssembly lacks to be a board's CPU. The C library is charged too, but is never preempted. */
export class Instrumenter {
  private readonly hooks: Hooks;
  private readonly sites: SiteTable;
  private readonly plan: ProbePlan | undefined;
  private readonly marks: Mark[] = [];
  /** For the debugger: where each of the program's own instructions was, and where its code is now. */
  private readonly origins = { from: [] as number[], to: [] as number[] };
  /** The functions that the `memory` sanitizer has instrumented. */
  private readonly trackingBits = new Set<number>();

  constructor(
    private readonly linked: Linked,
    private readonly wanted: Wanted,
  ) {
    const { module, map, symbolize, isUsers } = linked;
    const own = module.codes.filter(({ index }) => this.originOf(index) === 'program');
    this.hooks = new Hooks(module, map);
    this.sites = new SiteTable(module, own, symbolize);
    this.plan = wanted.hasCoverage ? new ProbePlan(module, this.sites, this.hooks, isUsers) : undefined;
    for (const code of own) {
      this.plan?.add(code);
      const instructions = wanted.sanitizers?.includes('memory') ? module.instructionsOf(code) : [];
      if (instructions.some((each) => this.hooks.calledBy(each) === '__msan_get_context_state'))
        this.trackingBits.add(code.index);
    }
  }

  get probes(): Probe[] | undefined {
    return this.plan?.probes;
  }

  run(): { bytes: Buffer; lines: Lines; origins: Buffer } {
    const { module } = this.linked;
    const rewriter = new Rewriter(module, this.wanted.sanitizers ? 0 : SPARE_PAGES);
    const pointers = unifyPointers(module, rewriter);
    const metered = rewriter.run((code, out) =>
      new Body(module, code, out).rewrite(this.passesFor(code, pointers)),
    );
    const { bytes, marks } = makeUnwindable(new LinkedModule(metered), this.marks, this.origins.to);
    const lines = {
      functions: Array.from(module.names, (name = '', index) =>
        mendMismatch(module, index) ? '' : sourceName(name),
      ),
      own: module.codes.flatMap(({ index }) => (this.originOf(index) === 'program' ? index : [])),
      files: this.sites.files,
      sites: this.sites.sites,
      mappings: mappingsOf(marks),
    };
    const { from, to } = this.origins;
    const origins = new Writer();
    for (const index of from.keys())
      for (const offsets of [from, to]) origins.number(defined(offsets[index]) - (offsets[index - 1] ?? 0));
    return { bytes, lines, origins: origins.bytes };
  }

  private passesFor({ index }: Code, pointers: Pass): Pass[] {
    const { hooks, plan } = this;
    const { module, map } = this.linked;
    const origin = this.originOf(index);
    if (origin === 'linker' || origin === 'sanitizers' || this.isAmong(UNTOUCHED, index))
      return [mendMismatch(module, index) ?? pointers];
    const guards = [...this.watchPasses(index), guardAccesses(map.writable), limitStack, pointers];
    if (origin === 'library') return [callBulkHelpers, fuel(hooks, false, 1), ...guards];
    const first = [...(plan ? [plan.pass] : []), ...this.sanitizerPasses(index)];
    const last = [...(module.isExported('stack_moved') ? [countStack] : []), this.markSites];
    return [
      ...(this.wanted.isDebuggable ? [this.markOrigins] : []),
      ...first,
      callBulkHelpers,
      fuel(hooks, true, this.scaleOf(index)),
      trapRegisters,
      ...guards,
      ...last,
    ];
  }

  private watchPasses(index: number): Pass[] {
    const { sanitizers = [] } = this.wanted;
    const watched = watchedIn(sanitizers, this.originOf(index) === 'library', this.trackingBits.has(index));
    return Object.values(watched).includes(true) && !this.isAmong(UNWATCHED, index)
      ? [watchAccesses(watched)]
      : [];
  }

  private sanitizerPasses(index: number): Pass[] {
    const { sites, hooks } = this;
    const { sanitizers } = this.wanted;
    if (!sanitizers) return [];
    const [races, bits] = [sanitizers.includes('thread'), this.trackingBits.has(index)];
    return [
      ...(bits ? [dropShadowHooks(hooks), cleanFrames] : []),
      ...(races ? [markUpdates(sites, hooks)] : []),
      ...(races || bits ? [watchBuffers((callee) => this.originOf(callee) === 'library')] : []),
      keepTrail(sites, hooks),
    ];
  }

  private scaleOf(index: number): number {
    const { file = '', isChecked } = this.sourceOf(index) ?? {};
    const { unoptimised, checked, tracksBits } = SCALES;
    return (
      (this.wanted.unoptimised.includes(file) ? unoptimised : 1) *
      (isChecked ? checked : 1) *
      (this.trackingBits.has(index) ? tracksBits : 1)
    );
  }

  private readonly markSites: Pass = (body, next) => (instruction) => {
    const { op } = instruction;
    if (mayStop(op) || accessOf(op))
      this.marks.push({ offset: body.out.length, site: this.sites.at(instruction) });
    next(instruction);
  };

  private readonly markOrigins: Pass = (body, next) => (instruction) => {
    if (body.place >= 0) {
      this.origins.from.push(instruction.start);
      this.origins.to.push(body.out.length);
    }
    next(instruction);
  };

  private sourceOf(index: number): LinkMap['functions'][number] | undefined {
    return this.linked.map.functions[index - this.linked.module.imports.length];
  }

  private originOf(index: number): Origin {
    return this.sourceOf(index)?.origin ?? 'linker';
  }

  private isAmong(names: readonly string[], index: number): boolean {
    return names.includes(this.linked.module.names[index] ?? '');
  }
}
