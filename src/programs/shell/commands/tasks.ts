import type { z } from 'zod';
import { formatDuration, messageOf, printable } from '../../../common/text.js';
import { quote } from '../../../common/units.js';
import { UsageError } from '../../../common/usage-error.js';
import { isErrno, type Op, type Program, type Sys } from '../../../kernel/api.js';
import type { BuiltIn } from '../../built-in.js';
import type { Terminal } from '../terminal.js';
import type { Command, Shell } from './command.js';

export const TASK_COMMANDS: readonly Command[] = [
  { name: 'run', operands: 'PROGRAM [KEY=VALUE...]', summary: 'start a built-in program', run },
  onTask('kill', 'end a task, given by id or name', (sys, id) => sys.kill(id)),
  onTask('suspend', 'keep a task off the CPU', (sys, id) => sys.suspend(id)),
  onTask('resume', 'let it run again', (sys, id) => sys.resume(id)),
  {
    name: 'time',
    summary: 'show the simulated time',
    run: ({ sys, terminal }) => terminal.say(formatDuration(sys.now())),
  },
  { name: 'reboot', summary: 'cut the power and restore it', run: ({ sys }) => sys.reboot() },
];

function* run({ sys, terminal, programs }: Shell, [name = '', ...words]: string[]): Op<void> {
  const builtIn = programs.get(name);
  if (!builtIn)
    throw new UsageError(`no program ${quote(name)}; there are ${[...programs.keys()].join(', ')}`);
  const { drivers } = yield* sys.inspect();
  const missing = builtIn.needs.find((component) => !drivers.some(({ kind }) => kind === component));
  if (missing) throw new UsageError(`${name} needs the ${missing} component, which this board lacks`);
  const args = readOptions(name, builtIn, words) as never;
  const task = yield* sys.spawn(reporting(name, builtIn, terminal), { name, args });
  yield* terminal.say(`started task ${task.id}, ${task.name}`);
}

/** A call that fails for what was typed, such as a port in use, is told to the user and does not fail the whole run. */
function reporting(name: string, { program }: BuiltIn, terminal: Terminal): Program {
  return function* (sys, options) {
    try {
      yield* program(sys, options);
    } catch (error) {
      if (!isErrno(error) && !(error instanceof UsageError)) throw error;
      const line = printable(`${name} failed: ${messageOf(error)}`);
      if (!(yield* terminal.tryToSay(line))) yield* sys.print(line);
    }
  };
}

function onTask(name: string, summary: string, act: (sys: Sys, id: number) => Op<void>): Command {
  return {
    name,
    operands: 'TASK',
    summary,
    *run({ sys }, [word = '']) {
      const { tasks } = yield* sys.inspect();
      const task = tasks.find(({ id }) => String(id) === word) ?? tasks.find(({ name }) => name === word);
      if (!task) throw new UsageError(`no task ${quote(word)}; "tasks" lists them`);
      if (task.id === (yield* sys.self()).id) throw new UsageError('that task is this shell');
      yield* act(sys, task.id);
    },
  };
}

/** Checks `key=value` words with the schema that checks a topology's `with`. Throws UsageError. */
function readOptions(name: string, { options }: BuiltIn, words: string[]): unknown {
  const given = new Map<string, unknown>();
  for (const word of words) {
    const [, key, value = ''] = /^([^=]+)=(.*)$/s.exec(word) ?? [];
    if (key === undefined) throw new UsageError(`write ${quote(word)} as key=value`);
    if (!Object.hasOwn(options.shape, key))
      throw new UsageError(`${name} has no option ${quote(key)}; try "help ${name}"`);
    if (given.has(key)) throw new UsageError(`${key} is given twice`);
    given.set(key, readValue(value));
  }
  const result = options.safeParse(Object.fromEntries(given));
  if (result.success) return result.data;
  throw new UsageError(result.error.issues.map((issue) => describe(name, issue, given)).join('; '));
}

/** Text, or a list written as `[a,b]`. */
function readValue(value: string): string | string[] {
  const items = /^\[(.*)\]$/s.exec(value)?.[1]?.split(',');
  return items?.map((item) => item.trim()).filter((item) => item !== '') ?? value;
}

function describe(name: string, issue: z.core.$ZodIssue, given: Map<string, unknown>): string {
  const [key] = issue.path.map(String);
  if (key === undefined) return issue.message;
  if (!given.has(key) && issue.code !== 'custom') return `${name} needs the option ${key}`;
  const problem = issue.code === 'invalid_type' ? `expected ${issue.expected}` : issue.message;
  return `${issue.path.join('.')}: ${problem}`;
}
