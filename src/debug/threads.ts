import type { Board } from '../board/board.js';
import { entryOf } from '../common/maps.js';
import { UsageError } from '../common/usage-error.js';
import type { Task } from '../kernel/core/task/task.js';
import { describeTask } from '../testbed/wait-report.js';
import type { Target } from './expression/values.js';
import type { DebugProgram } from './program/program.js';
import type { Execution } from './run/execution.js';
import { processOf, type Programs } from './run/programs.js';
import type { CallStack, FrameView } from './run/stack.js';
import { absentTarget, ProcessTarget } from './run/target.js';

/** What is asked for needs C that is running. */
export class NoProcess extends UsageError {}

/** Any task of any board, in C or not, as it is at one stop. */
export class Thread {
  readonly stack: CallStack | undefined;
  private knownFrames: FrameView[] | undefined = undefined;

  constructor(
    readonly number: number,
    readonly board: Board,
    readonly task: Task,
    private readonly execution: Execution,
    private readonly programs: Programs,
  ) {
    this.stack = execution.stackOf(task);
  }

  get name(): string {
    return `${this.board.name}/${this.task.name}`;
  }

  /** It is the one that the run has stopped in. */
  get isStopped(): boolean {
    return this.stack !== undefined && this.stack === this.execution.stack;
  }

  /** Such as `waits in recv on fd 3`. */
  get state(): string {
    if (this.isStopped && this.execution.moment === 'crash') return 'has crashed';
    return this.isStopped && !this.task.waiting ? 'is running' : describeTask(this.board, this.task);
  }

  get frames(): FrameView[] {
    return (this.knownFrames ??=
      this.stack?.backtrace(this.isStopped && this.execution.moment === 'call') ?? []);
  }

  get program(): DebugProgram | undefined {
    const process = processOf(this.task);
    return process && this.programs.of(process);
  }

  /** Why it has no frames. */
  get whyNoFrames(): string {
    const { program } = this;
    if (this.task.steps === 0) return 'It has not begun.';
    if (!program) return 'It is not in C, and has no frames here.';
    if (program.points.length === 0) return `Its program has no frames here: build ${program.name} with -g.`;
    return "It is in none of the program's own functions.";
  }

  targetAt(view: FrameView | undefined): Target {
    const { program, stack } = this;
    const process = processOf(this.task);
    if (!program || !process)
      return absentTarget(
        () => new NoProcess(`Thread ${this.number} has no memory to read. ${this.whyNoFrames}`),
      );
    return new ProcessTarget(program, process, stack?.thread, view?.frame?.call);
  }
}

/** A thread, in terms that hold in every pass. */
export interface Whom {
  readonly board: string;
  readonly task?: string | undefined;
}

/** The threads at the present stop, and which thread and frame the user has selected. */
export class Threads {
  all: Thread[] = [];
  selected: Thread | undefined = undefined;
  /** The index of the selected frame. */
  level = 0;
  /** A task keeps its number when the run goes back, and when its board boots again. */
  private readonly numbers = new Map<string, number>();

  constructor(private readonly programs: Programs) {}

  get frame(): FrameView | undefined {
    return this.selected?.frames[this.level];
  }

  get target(): Target {
    return this.selected?.targetAt(this.frame) ?? absentTarget(() => new NoProcess('No thread is selected.'));
  }

  /** For a new stop. It selects `whom`, or else the thread that has stopped, or else the one that was selected. */
  refresh(execution: Execution, whom?: Whom): void {
    const { numbers, programs, selected: last } = this;
    const all = (this.all = [...execution.simulation.boards.values()].flatMap((board) =>
      (board.kernel?.tasks.all ?? []).map((task) => {
        const number = entryOf(numbers, `${board.name} ${task.id}`, () => numbers.size + 1);
        return new Thread(number, board, task, execution, programs);
      }),
    ));
    // A thread of another board than the one that has failed would seem to be at fault.
    const candidates = whom?.board ? all.filter(({ board }) => board.name === whom.board) : all;
    this.select(
      candidates.find(({ task }) => task.name === whom?.task) ??
        candidates.find(({ isStopped }) => isStopped) ??
        candidates.find(({ number }) => number === last?.number && !whom) ??
        likeliest(candidates),
    );
  }

  /** With its innermost frame that has a source. */
  select(thread: Thread | undefined): void {
    this.selected = thread;
    this.level = Math.max(0, thread?.frames.findIndex(({ frame }) => frame) ?? 0);
  }

  /** By its number, or by its name with or without the board's. */
  find(word: string): Thread {
    const named = this.all.filter(({ number, name, task }) =>
      [String(number), name, task.name].includes(word),
    );
    const thread = named.find(({ board }) => board === this.selected?.board) ?? named[0];
    if (!thread) throw new UsageError(`Unknown thread ${word}.`);
    return thread;
  }
}

export function likeliest(threads: readonly Thread[]): Thread | undefined {
  return (
    threads.find(({ frames }) => frames.length > 0) ?? threads.find(({ program }) => program) ?? threads[0]
  );
}
