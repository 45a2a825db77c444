import { didYouMean } from '../../common/suggest.js';
import { UsageError } from '../../common/usage-error.js';
import type { Travel } from '../run/timeline.js';
import { NoProcess } from '../threads.js';
import { DATA } from './data.js';
import { MOTIONS } from './motions.js';
import { PLACES } from './places.js';
import type { Command, Screen } from './screen.js';
import { STOPPING } from './stopping.js';

/** The client acts on it, when it has the answer. */
const QUIT: Command = { names: ['quit', 'q', 'exit'], usage: '', help: 'leave', run: () => undefined };

const GROUPS: Readonly<Record<string, readonly Command[]>> = {
  Moving: MOTIONS,
  Stopping: STOPPING,
  'Boards, threads and frames': PLACES,
  Data: DATA,
  Others: [{ names: ['help', 'h'], usage: '[COMMAND]', help: 'this', run: showHelp }, QUIT],
};
const COMMANDS = new Map(
  Object.values(GROUPS).flatMap((group) =>
    group.flatMap((command) => command.names.map((name) => [name, command] as const)),
  ),
);

/** What people try because gdb has it, and why it is not here. */
const ABSENT: readonly [RegExp, string][] = [
  [/^(?:set|jump|return|signal)$/, 'The debugger changes nothing, since the run would then be another one.'],
  [/^[ra]watch$/, 'Only a change can be watched: use "watch".'],
  [/^(?:record|target)$/, 'There is no need: the run can always go backwards.'],
  [/^(?:stepi|nexti|si|ni|disassemble)$/, 'A board has no instructions to show: use "step" and "next".'],
];

export const isCommand = (word: string): boolean =>
  [...COMMANDS.keys()].some((name) => name.split(' ')[0] === word);

/** As in gdb, the start of a name will do if only one command has it. */
function commandIn(line: string): [Command, rest: string] {
  const [, info, word = '', rest = ''] = /^((?:i|inf|info)(?:\s+|$))?([\w-]*)\s*(.*)$/s.exec(line) ?? [];
  const name = info ? `info ${word}` : word;
  const begun = [...COMMANDS].filter(
    ([known]) => known.startsWith(name) && known.includes(' ') === Boolean(info),
  );
  const commands = new Set(begun.map(([, command]) => command));
  const command = COMMANDS.get(name) ?? (commands.size === 1 ? [...commands][0] : undefined);
  if (command) return [command, rest];
  const why = ABSENT.find(([names]) => names.test(name))?.[1];
  if (name && !why && commands.size > 1)
    throw new UsageError(`Ambiguous command "${name}": ${begun.map(([known]) => known).join(', ')}.`);
  throw new UsageError(
    why ?? `Undefined command "${name || line}"${didYouMean(name, COMMANDS.keys()) || '. Try "help".'}`,
  );
}

function showHelp(screen: Screen, topic: string): void {
  const describe = ({ names, usage, help }: Command): string => {
    const start = `  ${names.slice(0, 2).join(', ')} ${usage}`;
    return `${start.length > 35 ? `${start}\n${' '.repeat(36)}` : start.padEnd(36)}${help}`;
  };
  if (topic !== '') return screen.print(describe(commandIn(topic)[0]));
  for (const [heading, group] of Object.entries(GROUPS)) screen.print(`${heading}:`, ...group.map(describe));
}

/** Runs the lines that the user types. */
export class Interpreter {
  hasQuit = false;
  private repeated: Command | undefined = undefined;

  constructor(private readonly screen: Screen) {}

  /** Throws a UsageError. An empty line repeats the last command, if that is one to repeat. */
  *execute(line: string): Travel {
    const { screen } = this;
    const text = line.trim();
    if (text.startsWith('#')) return;
    const [, inEach] = /^t\w*\s+apply\s+all\s+(.+)$/s.exec(text) ?? [];
    if (inEach) return yield* this.applyToAll(inEach);
    const [command, rest] = text === '' ? [this.repeated, ''] : commandIn(text);
    this.repeated = command?.repeats ? command : undefined;
    this.hasQuit = command === QUIT;
    try {
      yield* command?.run(screen, rest) ?? [];
    } catch (error) {
      // Whoever asks for a backtrace first of all wants the failure's.
      if (!(error instanceof NoProcess && screen.session.isFresh)) throw error;
      yield* screen.move(() => screen.session.continue('forwards'));
      yield* command?.run(screen, rest) ?? [];
    }
  }

  private *applyToAll(line: string): Travel {
    const { screen } = this;
    const { threads, isFresh } = screen.session;
    const [command, rest] = commandIn(line);
    if (MOTIONS.includes(command)) throw new UsageError('"thread apply" cannot move the run.');
    if (isFresh) yield* this.execute('continue');
    const { selected, level } = threads;
    for (const thread of threads.all) {
      threads.select(thread);
      screen.print('', `Thread ${thread.number}, ${thread.name}, ${thread.state}:`);
      try {
        yield* command.run(screen, rest) ?? [];
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        screen.print(error.message);
      }
    }
    Object.assign(threads, { selected, level });
  }
}
