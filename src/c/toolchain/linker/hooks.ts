import type { LinkMap } from './link-map.js';
import { isControl, OP, type Instruction } from './instructions.js';
import type { LinkedModule } from './module.js';

/** What a branch of a sanitizer's own leads to, or follows. */
const AFTER_CHECK = /^__(?:ubsan_handle|msan_warning|msan_chain_origin|asan_stack_free)/;
const BEFORE_CHECK = /^__asan_stack_malloc/;

/** Tells the code that the compiler has added for the sanitizers from the program's own, by the hooks that it calls. */
export class Hooks {
  /** By their index. */
  private readonly names = new Map<number, string>();

  constructor(module: LinkedModule, map: LinkMap) {
    for (const [place, { origin }] of map.functions.entries()) {
      const index = module.imports.length + place;
      if (origin === 'sanitizers')
        this.names.set(index, module.names[index]?.replace('asan_aligned', 'asan') ?? '');
    }
  }

  /** Empty unless it calls a hook. */
  calledBy({ op, operand }: Instruction): string {
    return (op === OP.call && this.names.get(operand)) || '';
  }

  /** Whether it calls a hook that does none of the program's work, as a copy does. */
  isFree(instruction: Instruction): boolean {
    const name = this.calledBy(instruction);
    return name !== '' && !/^__.san_mem(?:cpy|move|set)$/.test(name);
  }

  /** Whether it announces a write that another thread might see. */
  isSharedWrite(instruction: Instruction): boolean {
    return /^__tsan_\w*write/.test(this.calledBy(instruction));
  }

  /** Whether the branch at `place` is a sanitizer's. */
  isCheck(instructions: readonly Instruction[], place: number): boolean {
    const reaches = (step: number, hook: RegExp): boolean => {
      for (let at = place + step, next; (next = instructions[at]); at += step) {
        if (hook.test(this.calledBy(next))) return true;
        if (isControl(next.op) && !(step < 0 && next.op === OP.block)) break;
      }
      return false;
    };
    return this.names.size > 0 && (reaches(1, AFTER_CHECK) || reaches(-1, BEFORE_CHECK));
  }
}
