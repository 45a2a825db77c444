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
    isDebuggable: false,
    isPartial: false,
    wrapped: [],
    inputs: [{ kind: 'source', path: 'a.c', language: 'c' }],
    compilerFlags: ['-I', 'inc', '-Iother', '-D', 'A=1', '-include', 'x.h', '--param', 'a=1'],
    dependencyFlags: ['-MF', 'a.d', '-MMD', '-MF', 'b.d'],
    libraryFolders: [],
    responseFiles: [],
  });
});

test("the linker's inputs keep their order, less the flags that are about ELF", () => {
  const { inputs, libraryFolders, wrapped, map } = parse(
    'a.o -L lib -Wl,--start-group,-rpath,/x -lm -Wl,-z,relro,-z,stack-size=99,-Map=a.map,--wrap=f -static -x c++ b.txt',
  );
  expect(inputs.map((input) => input.path ?? input.name ?? input.flag)).toEqual([
    'a.o',
    'm',
    '-z',
    'stack-size=99',
    'b.txt',
  ]);
  expect([inputs.at(-1).language, libraryFolders]).toEqual(['c++', ['lib']]);
  expect([wrapped, map]).toEqual([['f'], 'a.map']);
});

test("files and libraries among the linker's own flags are inputs, and a flag's value is none", () => {
  const { inputs, libraryFolders } = parse(
    '-Wl,-L,lib,-lx,y.a,--wrap,f -Xlinker -rpath -Xlinker /x -Wl,-u -Wl,g',
  );
  expect(inputs.map((input) => Object.values(input).join(' '))).toEqual([
    ...['library x', 'file y.a', 'flag -u', 'flag g'],
  ]);
  expect(libraryFolders).toEqual(['lib']);
});

test("gcc's and GNU ld's own flags are passed over with their values, and a flag that nobody knows is not", () => {
  const { inputs, compilerFlags } = parse(
    '-mthumb -mcpu=cortex-m4 -m32 --specs=nano.specs -fno-tree-loop-distribute-patterns -fcf-protection=full -Wa,-a ' +
      '-finput-charset=latin1 -fexec-charset=LATIN1 -fno-such-flag -msse2 -fwrapv -Wl,--dynamic-list,syms,--exclude-libs,ALL ' +
      '-Wl,-m,elf_i386,--warn-common,-O1,--push-state,-zrelro,--build-id=sha1,--version-script=v.map,--no-such-flag',
  );
  expect(compilerFlags).toEqual(['-fno-such-flag', '-msse2', '-fwrapv']);
  expect(inputs).toEqual([{ kind: 'flag', flag: '--no-such-flag' }]);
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
  ['a.o -Wl,-shared', 'no shared libraries'],
  ['a.o -T board.ld', '-T: a board has no fixed addresses'],
  ['a.o -Wl,--script=board.ld', 'no fixed addresses'],
  ['a.o -Wl,--defsym,x=1', 'cannot define a symbol'],
  ['a.o -Wl,--wrap=main', 'main cannot be wrapped'],
  ['start.S', 'start.S is assembly'],
  ['a.c -finput-charset=CP949', 'cannot be converted from CP949 to UTF-8'],
])('%s is refused', (line, why) => expect(() => parse(line)).toThrow(why));
