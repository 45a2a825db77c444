import { expect, test } from 'vitest';
import { withDrives } from '../../../src/c/toolchain/llvm.js';

test("Windows' paths among a tool's arguments are rewritten, and their drives are found", () => {
  const paths = ['-ID:\\sdk\\include', '-isystem', 'e:/lib', '--obj=/C:/a b.wasm', '/F:/libc', '-LG:\\'];
  const others = ['-DROOT=H:\\x', '-Iinclude', 'src/main.c', '-c'];
  expect(withDrives([...paths, ...others])).toEqual({
    args: ['-I/D:/sdk/include', '-isystem', '/e:/lib', '--obj=/C:/a b.wasm', '/F:/libc', '-L/G:/', ...others],
    drives: ['D:\\', 'e:\\', 'C:\\', 'F:\\', 'G:\\'],
  });
});
