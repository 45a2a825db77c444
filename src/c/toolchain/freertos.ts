// What the toolchain does for a program that uses the board's FreeRTOS.

import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { unlessItFails } from '../../common/errors.js';
import { resolveOnHost } from '../../common/paths.js';
import { BuildError } from '../errors.js';
import type { Invocation } from './arguments.js';
import { pathsFor } from './llvm.js';

const CONFIG = 'FreeRTOSConfig.h';
/** The symbol that FreeRTOS.h leaves in each object: the ticks' width, whether it has a configuration, and its headers' paths. */
const MARKER = /__qplus_freertos_(16|32|64)_(own|no)_(plain|esp)/g;

/** The compiler's. With them FreeRTOS.h finds a configuration that is beside a source or in `folder`, and on no include path. */
export function flagsOf(
  { inputs, compilerFlags }: Invocation,
  folder: string,
  native: string | undefined,
): readonly string[] {
  const sources = inputs.filter((input) => input.kind === 'source');
  const folders = [...sources.map(({ path }) => dirname(resolveOnHost(folder, path))), folder];
  const found = folders.map((each) => join(each, CONFIG)).find((path) => existsSync(path));
  return found === undefined
    ? compilerFlags
    : [...compilerFlags, `-D__QPLUS_FREERTOS_CONFIG="${pathsFor(native)(found)}"`];
}

/**
 * How many bits a tick count has, if any of the objects and archives uses FreeRTOS. `names` has what to call each.
 * Throws a BuildError if they disagree on the configuration.
 */
export function tickBitsOf(files: readonly string[], names: ReadonlyMap<string, string>): string | undefined {
  const [first, ...others] = files.flatMap((file) => {
    const text = unlessItFails(() => readFileSync(file, 'latin1')) ?? '';
    return Array.from(text.matchAll(MARKER), ([, bits, config, paths]) => ({
      bits,
      name: names.get(file) ?? file,
      view: `${config === 'own' ? 'a' : 'no'} ${CONFIG}, ${bits}-bit ticks and ${paths === 'esp' ? 'freertos/' : ''}FreeRTOS.h`,
    }));
  });
  const other = others.find(({ view }) => view !== first?.view);
  if (!first || !other) return first?.bits;
  throw new BuildError(
    `error: ${first.name} was compiled with ${first.view}, but ${other.name} with ${other.view}: all files must agree`,
  );
}
