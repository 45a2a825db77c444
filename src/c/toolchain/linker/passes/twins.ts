import { defined } from '../../../../common/assert.js';
import type { Lines } from '../../../abi.js';
import { mappingsOf, NO_SITE, siteFinder, type Mark } from '../../../sites.js';
import { ENTRY, type Pass } from '../body.js';
import { instructionsOf, OP, type Instruction } from '../instructions.js';
import type { Code, LinkedModule } from '../module.js';
import { Rewriter } from '../rewriter.js';

/** Asyncify's state is 0 in a plain run, and this while the frames of a thread are put back. */
const REWINDING = 2;
const ZERO = Buffer.of(OP.const, 0);

/**
 * Asyncify makes a function ask at every step whether it is being rewound, which costs code with many calls a third of its
 * time. So each such function gets a twin that knows that it is not, and whose questions the engine folds away. The
 * two save the same frame. Twins call twins, and an original calls an original only to rewind it.
 */
export function addTwins(
  module: LinkedModule,
  lines: Lines,
  lastPasses: (code: Code) => Pass[],
): { bytes: Buffer; lines: Lines } {
  const { bytes, codes } = module;
  const getter = defined(codes.find(({ index }) => index === module.exported('asyncify_get_state')));
  const state = defined(instructionsOf(bytes, getter)[0]).operand;

  /** The other question, after a call, is whether it has begun to unwind. That one a twin must still ask. */
  function asksIfRewinding({ op, operand, end }: Instruction): boolean {
    if (op !== OP.globalGet || operand !== state) return false;
    const next = bytes[end];
    return next === OP.const ? bytes[end + 1] === REWINDING : next === OP.isZero || next === OP.if;
  }

  const rewriter = new Rewriter(module);
  const paired = codes.filter((code) => instructionsOf(bytes, code).some(asksIfRewinding));
  const twins = new Map(paired.map((code) => [code.index, rewriter.addCopy(code)]));

  const callTwins: Pass = (body, next) => (instruction) => {
    const { op, operand } = instruction;
    const isTwin = body.index !== body.code.index;
    const twin = op === OP.call ? twins.get(operand) : undefined;
    if (twin === undefined)
      return next(isTwin && asksIfRewinding(instruction) ? { ...instruction, bytes: ZERO } : instruction);
    if (isTwin) return next(body.callOf(twin));
    body.out.op(OP.globalGet, state).op(OP.if, module.typeOf(operand));
    next(instruction);
    body.out.add(OP.else);
    next(body.callOf(twin));
    body.out.add(OP.end);
  };

  const [own, siteAt] = [new Set(lines.own), siteFinder(lines.mappings)];
  const marks: Mark[] = [];
  const carrySites: Pass = ({ out, code }, next) => {
    const mark = (site: number): unknown =>
      site !== marks.at(-1)?.site && marks.push({ offset: out.length, site });
    // The engine's own stack overflows before a function's first instruction.
    mark(NO_SITE);
    if (!own.has(code.index)) return next;
    return (instruction) => {
      if (instruction.op !== ENTRY) mark(siteAt(instruction.start));
      next(instruction);
    };
  };

  const rewritten = rewriter.run((code) => [carrySites, callTwins, ...lastPasses(code)]);
  const originals = [...module.imports.keys(), ...[...codes, ...paired].map(({ index }) => index)];
  const functions = originals.map((index) => lines.functions[index] ?? '');
  const ownTwins = lines.own.flatMap((index) => twins.get(index) ?? []);
  return {
    bytes: rewritten,
    lines: { ...lines, functions, own: [...own, ...ownTwins], mappings: mappingsOf(marks) },
  };
}
