import { formatDuration, messageOf, printable } from '../../../common/text.js';
import { quote } from '../../../common/units.js';
import { UsageError } from '../../../common/usage-error.js';
import { isErrno, type Op, type Program, type Sys } from '../../../kernel/api.js';
import type { BuiltIn } from '../../built-in.js';
import { readOptions } from '../options.js';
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
