import { DATA_START, type Symbols } from '../../abi.js';

export type Origin = 'program' | 'library' | 'linker';

/** What the linker's map tells, and the module itself does not. */
export interface LinkMap {
  /** Where each function came from, in order. */
  readonly origins: Origin[];
  /** The end of the constants. */
  readonly writable: number;
  /** The program's own. */
  readonly variables: Symbols['variables'];
}

/** An address, an offset and a size, and then a name that is indented by its kind: an output, an input or a symbol. */
const ROW = /^ *([\da-f]+|-) +[\da-f]+ +([\da-f]+) ( {16}| {8}|)(\S.*)$/gm;

/** Files below any of `libraries` are the C library's. */
export function readLinkMap(text: string, libraries: readonly string[]): LinkMap {
  const map = { origins: [] as Origin[], writable: DATA_START, variables: [] as Symbols['variables'] };
  let output = '';
  let origin: Origin = 'linker';
  for (const [, address = '', length = '', indent, name = ''] of text.matchAll(ROW)) {
    const [start, size] = [parseInt(address, 16), parseInt(length, 16)];
    if (indent === '') {
      output = name;
      if (name === '.rodata') map.writable = start + size;
    } else if (indent?.length === 8) {
      const isLibrary = libraries.some((folder) => name.startsWith(folder));
      origin = name.startsWith('<internal>') ? 'linker' : isLibrary ? 'library' : 'program';
      if (output === 'CODE') map.origins.push(origin);
    } else if (origin === 'program' && (output === '.data' || output === '.bss')) {
      map.variables.push([start, size, name]);
    }
  }
  return map;
}
