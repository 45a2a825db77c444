import { expect, test } from 'vitest';
import { parseArguments } from '../../../src/c/toolchain/arguments.js';

const parse = (line) => parseArguments(line.split(' '));

test("a flag's value is no input, whether it is joined to the flag or follows it", () => {
  expect(parse('-I inc -Iother -D A=1 -include x.h -MF a.d -c a.c -o a.o -pthread')).toEqual({
    stage: '-c',
    output: 'a.o',
    inputs: [{ kind: 'source', path: 'a.c', language: 'c' }],
    compilerFlags: ['-I', 'inc', '-Iother', '-D', 'A=1', '-include', 'x.h', '-MF', 'a.d'],
    libraryFolders: [],
  });
});

test("the linker's inputs keep their order, less the flags that are about ELF", () => {
  const { inputs, libraryFolders } = parse(
    'a.o -L lib -Wl,--start-group,-rpath,/x -lm -Wl,-z,relro,-z,stack-size=99,-Map=a.map,--wrap=f -static -x c++ b.txt',
  );
  expect(inputs.map((input) => input.path ?? input.name ?? input.flag)).toEqual([
    'a.o',
    'm',
    '-z',
    'stack-size=99',
    '--wrap=f',
    'b.txt',
  ]);
  expect([inputs.at(-1).language, libraryFolders]).toEqual(['c++', ['lib']]);
});

test.each([
  ['a.c -o', '-o needs a value'],
  ['-shared a.o', 'no shared libraries'],
])('%s is refused', (line, why) => expect(() => parse(line)).toThrow(why));
