import { DATA_START, type Symbols } from '../../abi.js';

export type Origin = 'program' | 'library' | 'sanitizers' | 'linker';

/** What the linker's map tells, and the module itself does not. */
export interface LinkMap {
  /** Where each function came from, in order. */
  readonly functions: { origin: Origin; file: string; isChecked: boolean }[];
  /** The end of the constants. */
  readonly writable: number;
  /** The program's own. */
  readonly variables: Symbols['variables'];
  /** The bytes of all variables and constants, at the least, if there were no sanitizers. */
  readonly data: number;
}

/** An address, an offset and a size, and then a name that is indented by its kind: an output, an input or a symbol. */
const ROW = /^ *([\da-f]+|-) +[\da-f]+ +([\da-f]+) ( {16}| {8}|)(\S.*)$/gm;

/** What clang writes for the sanitizers: names, descriptions and places. */
const DESCRIPTION = /__asan_gen|__unnamed_|\.src\b/;

/** A red zone is a quarter of its variable, up to 256 KiB, and both are rounded up. */
const withoutRedZone = (size: number): number =>
  Math.max(0, Math.floor(size * 0.8) - 32, size - 2 ** 18 - 32);

/** Files below any of `libraries` are the C library's. */
export function readLinkMap(text: string, libraries: readonly string[], sanitizers: string): LinkMap {
  const map = {
    functions: [] as LinkMap['functions'],
    writable: DATA_START,
    variables: [] as Symbols['variables'],
    data: 0,
  };
  const checked = new Set(
    Array.from(
      text.matchAll(/^ *- +[\da-f]+ +[\da-f]+ {9}(\S.*):\(asan\.module_ctor\)$/gm),
      ([, file]) => file,
    ),
  );
  const originOf = (file: string): Origin => {
    if (file === '<internal>') return 'linker';
    if (file === sanitizers) return 'sanitizers';
    return libraries.some((folder) => file.startsWith(folder)) ? 'library' : 'program';
  };
  let output = '';
  let origin: Origin = 'linker';
  for (const [, address = '', length = '', indent, name = ''] of text.matchAll(ROW)) {
    const [start, size] = [parseInt(address, 16), parseInt(length, 16)];
    if (indent === '') {
      output = name;
      if (name === '.rodata') map.writable = start + size;
    } else if (indent?.length === 8) {
      const file = name.slice(0, name.indexOf(':('));
      origin = originOf(file);
      if (output === 'CODE') map.functions.push({ origin, file, isChecked: checked.has(file) });
      const isData = start >= DATA_START && origin !== 'sanitizers' && !DESCRIPTION.test(name);
      if (isData) map.data += checked.has(file) ? withoutRedZone(size) : size;
    } else if (origin === 'program' && (output === '.data' || output === '.bss') && !DESCRIPTION.test(name)) {
      map.variables.push([start, size, name]);
    }
  }
  return map;
}
