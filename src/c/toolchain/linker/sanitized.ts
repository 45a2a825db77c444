// What the runtime must know of a program with sanitizers.

import { PAGE_SIZE, roundUp, SANITIZERS, type Sanitized, type Sanitizer } from '../../abi.js';
import { Hooks } from './hooks.js';
import type { LinkMap } from './link-map.js';
import type { Code, LinkedModule } from './module.js';

/**
 * The runtime finds room for every stack. At the start there is enough for the usual one, the shadows and a small heap,
 * and no more: the engine collects garbage by how large its memories are, used or not.
 */
export const SANITIZED_LAYOUT = ['-z', 'stack-size=1024', `--initial-heap=${25 * PAGE_SIZE}`];

const HEADROOM = { least: 2 ** 17, ample: 2 ** 22 };

/** An object that was compiled with a sanitizer keeps it, whatever the link is told. */
const HOOKS: Partial<Record<Sanitizer, RegExp>> = {
  address: /^__asan_(?:aligned_)?(?:load|store)/,
  thread: /^__tsan_init/,
  memory: /^__msan_get_context/,
};

export function sanitizedOf(
  module: LinkedModule,
  map: LinkMap,
  wanted: readonly Sanitizer[],
  stack: number,
): Sanitized {
  const isUsed = (name: Sanitizer): boolean => module.names.some((hook) => HOOKS[name]?.test(hook));
  const sanitizers = SANITIZERS.filter((name) => wanted.includes(name) || isUsed(name));
  return { sanitizers, stack, ram: map.data + stack, headroom: headroomOf(module, map, sanitizers) };
}

function headroomOf(module: LinkedModule, map: LinkMap, sanitizers: readonly Sanitizer[]): number {
  // Under `memory` each access has its own room on the stack, so a frame grows with its function.
  const largest = module.codes.reduce((most, { start, end }) => Math.max(most, end - start), 0);
  if (sanitizers.includes('memory')) return roundUp(Math.max(HEADROOM.ample, 32 * largest), PAGE_SIZE);
  const hooks = new Hooks(module, map);
  // In such a frame, variables whose scopes are apart do not share their room.
  const hasFrameOnStack = (code: Code): boolean => {
    const called = module.instructionsOf(code).map((instruction) => hooks.calledBy(instruction));
    return (
      called.includes('__asan_set_shadow_f1') &&
      !called.some((name) => name.startsWith('__asan_stack_malloc'))
    );
  };
  return module.codes.some(hasFrameOnStack) ? HEADROOM.ample : HEADROOM.least;
}
