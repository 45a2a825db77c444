import { messageOf } from '../../common/text.js';
import { toMicros, type Micros } from '../../common/time.js';
import type { Action } from '../../topology/faults/table.js';
import { readCall } from '../../topology/resolve/scenario.js';
import type { Simulation } from '../simulation.js';

/** How long the boards' first tasks get to start and block, and how often that is looked at. */
const READY_BY: Micros = 1_000_000;
const LONGEST_READY_CHECK: Micros = 20_000;

/** `duration` ran out; the queue is `spent`; or the run was `stopped` from outside. */
export type RunEnd = 'duration' | 'spent' | 'stopped';

/** What the page may do, in the form that recordings keep. */
type Command =
  | { do: 'power-off' | 'power-on'; boards: string[] }
  | { do: 'cut' | 'heal'; between: string[][] }
  | { do: 'unplug' | 'plug'; ports: string[] };

function stepOf(command: Command): object {
  if ('ports' in command) return { [command.do === 'plug' ? 'heal' : 'cut']: command.ports };
  return { [command.do]: 'boards' in command ? command.boards : command.between };
}

/** A topology left to itself until it ends, as the command line runs it. */
export class Run {
  /** From the host, so each goes through the door and into a recording. */
  readonly stop: () => void;
  readonly act: (command: Command) => void;
  readonly type: (board: string, data: Buffer) => void;
  private finish: ((end: RunEnd) => void) | undefined = undefined;

  constructor(private readonly simulation: Simulation) {
    const { door } = simulation;
    const stop = door.channel<object>('stop', () => this.end('stopped'));
    const keys = door.channel<{ board: string; data: Buffer }>('keys', ({ board, data }) =>
      this.perform(() => [{ do: 'type', board, port: 'tty0', text: data }]),
    );
    this.stop = () => stop({});
    this.act = door.channel<Command>('action', (command) =>
      this.perform(() => readCall(stepOf(command), {}, simulation.topology.scope)),
    );
    this.type = (board, data) => keys({ board, data });
  }

  /** Rejects if a task crashes or an observer fails. With `endWhenSpent`, it ends once nothing more can happen. */
  play(endWhenSpent: boolean): Promise<RunEnd> {
    const { waiters, clock, runner, topology } = this.simulation;
    return waiters.add<RunEnd>((waiter) => {
      this.finish = (end) => waiter.resolve(end);
      const timeUp = (): void => runner.afterThisInstant(() => waiter.resolve('duration'));
      if (topology.duration !== undefined) clock.at(toMicros(topology.duration), timeUp);
      return { onSpent: () => endWhenSpent && waiter.resolve('spent') };
    });
  }

  /** Ends the run now, from inside. */
  end(reason: RunEnd): void {
    this.finish?.(reason);
  }

  /** Calls `action` once every board's tasks have blocked, or have had a second to. */
  whenReady(action: () => void): void {
    const { clock, runner, boards } = this.simulation;
    const starting = new Set(boards.values());
    const check = (): void => {
      for (const board of starting) {
        if (!board.kernel || (board.sys && board.kernel.tasks.all.every(({ state }) => state !== 'ready')))
          starting.delete(board);
      }
      if (starting.size === 0 || clock.now >= READY_BY) return action();
      const next = clock.now + Math.min(Math.max(clock.now, 100), LONGEST_READY_CHECK);
      this.simulation.afterInstant(next, check);
    };
    runner.afterThisInstant(check);
  }

  private perform(read: () => Action[]): void {
    try {
      for (const action of read()) this.simulation.injector.perform(action);
    } catch (error) {
      this.simulation.log.warn(messageOf(error));
    }
  }
}
