import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/beds.js';
import { DEBUG_FIXTURES, debug, withoutAddresses } from '../support/debugger.js';

// Each script runs in gdb on a native -O0 build, and on a board. The answers must be the same, addresses aside.

function answersOfGdb(compiler, sources, commands) {
  const program = join(scratchFolder(), 'program');
  const options = { cwd: DEBUG_FIXTURES, encoding: 'utf8', env: { ...process.env, LC_ALL: 'C' } };
  execFileSync(compiler, ['-O0', '-gdwarf-4', '-funsigned-char', '-w', ...sources, '-o', program], options);
  const script = commands.flatMap((command) => ['-ex', 'echo (gdb)\\n', '-ex', command]);
  const gdb = ['gdb', '-nx', '-batch', '-iex', 'set debuginfod enabled off', ...script, program];
  const { stdout } = spawnSync('sh', ['-c', 'exec "$@" 2>&1', 'sh', ...gdb], options);
  return stdout.split('(gdb)\n').slice(1);
}

/** What the two word differently: the setting of a breakpoint, and all of a stop but its values and its line. */
function comparable(command, answer) {
  const text = withoutAddresses(answer.trimEnd())
    .replace('\n(More stack frames follow...)', '')
    .replace(/^(#\d+ +)ADDRESS in /gm, '$1')
    .replace(/<(?:main\.)?(\w+)\.\d+>/g, '<$1>')
    .replace(/^<error: (.*)>$|^\$\d+ = <error: (.*)>$/, '$1$2');
  if (/^(?:t?break|watch)/.test(command)) return '';
  if (!/^(?:run|continue|next|step|finish|until|advance)/.test(command)) return text;
  return (
    text
      .match(/^(?:\d+\t|Value returned|Old value|New value).*/gm)
      ?.sort()
      .join('\n') ?? text
  );
}

test.each([
  ['values', 'gcc', ['values.c'], 'address,undefined'],
  ['values', 'gcc', ['values.c'], 'all'],
  ['values', 'clang-19', ['values.c'], 'none'],
  ['calls', 'gcc', ['calls.c', 'geometry.c'], 'address,undefined'],
  ['calls', 'clang-19', ['calls.c', 'geometry.c'], 'none'],
  ['steps', 'clang-19', ['calls.c', 'geometry.c'], 'none'],
  ['classes', 'g++', ['classes.cpp'], 'address,undefined'],
])(
  '%s.gdb is answered as gdb answers it for %s: %j with sanitize %s',
  async (script, compiler, sources, sanitize) => {
    const lines = readFileSync(join(DEBUG_FIXTURES, `${script}.gdb`), 'utf8')
      .trim()
      .split('\n');
    // Under the memory sanitizer, clang describes no array of variable length.
    const commands = lines.filter((line) => sanitize !== 'all' || !line.includes('squares'));
    const [run, ...others] = sources;
    const task = { run: `./${run}`, build: { sources: others, flags: ['-O0', '-w'] } };
    const file = join(scratchFolder(), 'topology.yaml');
    writeFileSync(
      file,
      JSON.stringify({
        folder: DEBUG_FIXTURES,
        network: 'virtual',
        sanitize,
        boards: { board: { tasks: [task] } },
      }),
    );
    const { answers } = await debug([file], commands);
    const session = (all) =>
      commands.map((command, index) => `${command}\n${comparable(command, all[index])}`).join('\n');
    expect(session(answers)).toBe(session(answersOfGdb(compiler, sources, commands)));
  },
  180_000,
);
