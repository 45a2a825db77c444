import * as z from 'zod';
import { unless } from '../../common/errors.js';
import { text } from '../../common/quantities.js';
import { messageOf, printable } from '../../common/text.js';
import { quote } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import { isErrno, O_RDWR, TaskKilled, type Op, type Sys } from '../../kernel/api.js';
import { builtIn, type BuiltIn } from '../built-in.js';
import { table, type Command, type Shell } from './commands/command.js';
import { FILE_COMMANDS } from './commands/files.js';
import { TABLE_COMMANDS } from './commands/tables.js';
import { TASK_COMMANDS } from './commands/tasks.js';
import { Terminal } from './terminal.js';

const COMMANDS: readonly Command[] = [
  ...TABLE_COMMANDS,
  ...FILE_COMMANDS,
  ...TASK_COMMANDS,
  { name: 'help', operands: '[PROGRAM]', summary: "list the commands, or a program's options", run: help },
  {
    name: 'exit',
    summary: 'end the session, as Ctrl-D does',
    *run({ terminal }) {
      terminal.isOpen = false;
    },
  },
];
const WORD = /(?:"(?:[^"\\]|\\.)*"|'[^']*'|\\.|[^\s"'\\])+|(\S)/gs;
const QUOTED = /"((?:[^"\\]|\\.)*)"|'([^']*)'|\\(.)/gs;
const ESCAPES = new Map([
  ['n', '\n'],
  ['r', '\r'],
  ['t', '\t'],
]);

const options = z.strictObject({
  device: text.default('/dev/tty0').describe('the terminal to serve, which is put in line mode'),
});

/** `programs` are those that its `run` command can start. */
export function shell(programs: ReadonlyMap<string, BuiltIn>): BuiltIn {
  return builtIn(
    'a command shell that shows tables, files and tasks',
    options,
    [],
    function* (sys, { device }) {
      const fd = yield* sys.open(device, O_RDWR);
      try {
        yield* useLineMode(sys, fd);
        // As on a real console, a new session follows each one that the user ends.
        while (yield* converse({ sys, terminal: new Terminal(sys, fd, fd), programs }));
      } finally {
        yield* unless(sys.close(fd), 'EBADF');
      }
    },
  );
}

function* useLineMode(sys: Sys, fd: number): Op<void> {
  if ((yield* sys.tcgetattr(fd)).mode !== 'line') yield* sys.tcsetattr(fd, { mode: 'line' });
}

/** Serves commands until `exit`, the end of input, or a failure of either descriptor. It closes neither. */
export function* runShell(
  sys: Sys,
  { input, output }: { input: number; output: number },
  programs: ReadonlyMap<string, BuiltIn>,
): Op<void> {
  yield* converse({ sys, terminal: new Terminal(sys, input, output), programs });
}

/** As `runShell`. True if the user ended the session, false if a descriptor failed. */
function* converse(shell: Shell): Op<boolean> {
  const { sys, terminal } = shell;
  try {
    yield* terminal.say(`Qplus shell on ${sys.board}. Type "help" for the commands.`);
    while (terminal.isOpen) {
      yield* terminal.write(`${sys.board}> `);
      const line = yield* terminal.readLine();
      yield* line === undefined ? hangUp(terminal) : obey(shell, line);
    }
    return true;
  } catch (error) {
    if (isErrno(error)) return false;
    throw error;
  } finally {
    terminal.isOpen = false;
  }
}

function* hangUp(terminal: Terminal): Op<void> {
  yield* terminal.say('');
  terminal.isOpen = false;
}

function* obey(shell: Shell, line: string): Op<void> {
  let command: Command | undefined;
  try {
    const [name, ...words] = splitWords(line);
    if (name === undefined) return;
    command = COMMANDS.find((known) => known.name === name || known.alias === name);
    if (!command) throw new UsageError(`no command ${quote(name)}; "help" lists them`);
    if (!takes(command, words.length)) throw new UsageError(`usage: ${usageOf(command)}`);
    yield* command.run(shell, words);
  } catch (error) {
    if (error instanceof TaskKilled) throw error;
    const message = messageOf(error).replace(/, in \w+\(\d*\)$/, '');
    yield* shell.terminal.say(printable(`${command?.name ?? 'shell'}: ${message}`));
  }
}

function takes({ operands = '' }: Command, count: number): boolean {
  const names = operands.split(' ').filter((name) => name !== '');
  const required = names.filter((name) => !name.startsWith('[')).length;
  return count >= required && (count <= names.length || operands.includes('...'));
}

function usageOf({ name, alias, operands }: Command): string {
  return [alias ? `${name}, ${alias}` : name, operands].join(' ').trimEnd();
}

function* help({ terminal, programs }: Shell, [topic]: string[]): Op<void> {
  const program = programs.get(topic ?? '');
  const commands = COMMANDS.filter(({ name, alias }) => [undefined, name, alias ?? name].includes(topic));
  if (program) return yield* terminal.say(`${topic}: ${program.summary}`, ...optionsOf(program));
  if (commands.length === 0) throw new UsageError(`no command or program ${quote(topic ?? '')}`);
  yield* terminal.say(...table(commands.map((command) => [usageOf(command), command.summary])));
  if (topic === undefined) yield* terminal.say(`Programs: ${[...programs.keys()].join(', ')}`);
}

function optionsOf({ options }: BuiltIn): string[] {
  const shape: Record<string, { description?: string }> = options.shape;
  return table(Object.entries(shape).map(([key, { description }]) => [`  ${key}`, description ?? '']));
}

/** Splits a line at spaces. Quotes and backslashes join words, and between double quotes `\n`, `\r` and `\t` work. */
function splitWords(line: string): string[] {
  if (line.trimStart().startsWith('#')) return [];
  return Array.from(line.matchAll(WORD), ([word, stray]) => {
    if (stray === '\\') throw new UsageError('the line ends in a backslash');
    if (stray !== undefined) throw new UsageError(`a ${stray} is not closed`);
    return word.replace(QUOTED, unquote);
  });
}

function unquote(_match: string, double?: string, single?: string, escaped?: string): string {
  return double?.replace(/\\(.)/gs, (_, key: string) => ESCAPES.get(key) ?? key) ?? single ?? escaped ?? '';
}
