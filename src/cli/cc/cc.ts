import { Command } from 'commander';

// These are for help alone. Every word after such a command's name is the tool's, so commander is given none to parse.

const EXAMPLES = `
Examples:
  qplus cc -O2 main.c -o main.wasm
  make CC=qplus-cc CXX=qplus-c++ AR=qplus-ar RANLIB=qplus-ranlib
  cmake -B build --toolchain "$(qplus cc --print-cmake-toolchain)"
  ./configure --host="$(qplus cc --print-host)" CC=qplus-cc AR=qplus-ar RANLIB=qplus-ranlib`;

export function ccCommand(): Command {
  return new Command('cc')
    .summary('compile and link C or C++ for a board')
    .description(
      "Takes a C compiler's usual arguments. What it links is a .wasm file, which a topology can run with no toolchain. " +
        'The address and undefined sanitizers are on, unless -fno-sanitize=all is given. ' +
        'Set QPLUS_CLANG to a native clang to compile with that.',
    )
    .argument('[arguments...]', "the compiler's flags and files")
    .addHelpText('after', EXAMPLES)
    .action(showUsage);
}

export function arCommand(): Command {
  return new Command('ar')
    .summary('make an archive of objects from qplus cc')
    .description("Takes an archiver's usual arguments.")
    .argument('[arguments...]', 'the operation, the archive and its members')
    .addHelpText('after', '\nExample:\n  qplus ar rcs libmodbus.a modbus.o modbus-rtu.o')
    .action(showUsage);
}

function showUsage(this: Command): void {
  this.help({ error: true });
}
