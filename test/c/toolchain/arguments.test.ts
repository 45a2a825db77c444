import { expect, test } from 'vitest';
import { parseArguments } from '../../../src/c/toolchain/arguments.js';
import { folderWith } from '../../support/cli.js';

const parse = (line, folder = '.') => parseArguments(line.split(' '), folder);

test("a flag's value is no input, whether it is joined to the flag or follows it", () => {
  expect(
    parse('-I inc -Iother -D A=1 -include x.h --param a=1 -MF a.d -Wp,-MMD,b.d -c a.c -o a.o -pthread'),
  ).toEqual({
    stage: '-c',
    output: 'a.o',
    hasCoverage: false,
    inputs: [{ kind: 'source', path: 'a.c', language: 'c' }],
    compilerFlags: ['-I', 'inc', '-Iother', '-D', 'A=1', '-include', 'x.h', '--param', 'a=1'],
    dependencyFlags: ['-MF', 'a.d', '-MMD', '-MF', 'b.d'],
    libraryFolders: [],
    responseFiles: [],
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

test("files and libraries among the linker's own flags are inputs, and a flag's value is none", () => {
  const { inputs, libraryFolders } = parse(
    '-Wl,-L,lib,-lx,y.a,--wrap,f -Xlinker -rpath -Xlinker /x -Wl,-u -Wl,g',
  );
  expect(inputs.map((input) => Object.values(input).join(' '))).toEqual([
    ...['library x', 'file y.a', 'flag --wrap', 'flag f', 'flag -u', 'flag g'],
  ]);
  expect(libraryFolders).toEqual(['lib']);
});

test('response files are quoted as for gcc, and may name others', () => {
  const folder = folderWith({
    outer: `-DA="x y" @inner\r\n'-DB=\\'b\\''`,
    inner: '-Imy\\ folder',
    loop: '@loop',
  });
  expect(parse('@outer', folder).compilerFlags).toEqual(['-DA=x y', '-Imy folder', "-DB='b'"]);
  expect(() => parse('@loop', folder)).toThrow('includes itself');
});

test.each([
  ['@absent', 'cannot read'],
  ['a.c -o', '-o needs a value'],
  ['-shared a.o', 'no shared libraries'],
])('%s is refused', (line, why) => expect(() => parse(line)).toThrow(why));
