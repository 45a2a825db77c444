// Time runs backwards by running the seed again, up to an earlier position.

import { fromMillis } from '../../common/time.js';
import { ConsoleLines, withoutCodes } from '../../observe/console-lines.js';
import { runIn, type TrialContext } from '../../testbed/hunt/attempt.js';
import { describeVerdicts } from '../../testbed/hunt/words.js';
import { asHost } from '../../testbed/isolation/turns.js';
import type { Trial, TrialResult } from '../../testbed/judge/trial.js';
import { firstFailure, type Breach } from '../../testbed/judge/verdict.js';
import { Recording } from '../../testbed/recording/recording.js';
import type { Topology } from '../../topology/model.js';
import type { TraceEvent } from '../../trace/events.js';
import type { Breakpoints } from '../breakpoints.js';
import { Execution } from './execution.js';
import type { Programs } from './programs.js';

/** A stretch of the run. It ends at the first moment for which `until` holds, at the run's end, or at an interruption. */
export interface Leg {
  /** It begins a new pass, of which `onStart` is told before it runs. */
  readonly fromStart?: boolean;
  onStart?(execution: Execution): void;
  /** The lines that boards print on the way are shown. */
  readonly showsConsoles?: boolean;
  /** Before this position, `until` need not be asked at the points of C. */
  readonly quietUntil?: number;
  until(execution: Execution): boolean;
}

export function replayTo(position: number): Leg {
  return {
    fromStart: true,
    quietUntil: position,
    until: (execution) => execution.position >= position,
  };
}

/** Work that moves through the run. It goes on at the end of each leg that it yields, while every board stands still. */
export type Travel<Result = void> = Generator<Leg, Result, void>;

/** The run that is debugged. */
export interface Subject {
  readonly context: TrialContext;
  readonly topology: Topology;
  readonly programs: Programs;
  readonly trial: Omit<Trial, 'recording'>;
  /** The path of a recording to follow. */
  readonly replay?: string | undefined;
}

/** Whoever the debugger works for. */
export interface Client {
  print(text: string): void;
  /** It tells of each text once. */
  warn(text: string): void;
  console(board: string, line: string): void;
  /** Its first number is 1 once the user wants the run to stop. */
  readonly interruption: Int32Array;
}

export interface Failure {
  /** As a test's report has it. */
  readonly text: string;
  readonly breach: Breach | undefined;
  /** If it is the crash of a C program: how many others had crashed before. */
  readonly crash: number | undefined;
}

/** At one event of the queue in so many, the position and the trace's latest id are compared with the first pass's. */
const CHECK_EVERY = 16;
const ABANDONED = new Error('the pass is no longer wanted');

const isChecked = ({ moment, events }: Execution): boolean =>
  moment === 'event' && events % CHECK_EVERY === 0;
const markOf = ({ position, simulation }: Execution): number => position + simulation.trace.lastId;

export class Timeline {
  /** The first, which is the one that a test reports. */
  failure: Failure | undefined = undefined;
  /** Of the run, in milliseconds. */
  length = 0;
  /** The present pass's position of the failure, once it has come so far. */
  failedAt: number | undefined = undefined;
  private readonly course: number[] = [];

  constructor(
    private readonly subject: Subject,
    private readonly client: Client,
  ) {}

  /** The first pass, which finds out where the run fails. It alone writes the trial's outputs. */
  async survey(): Promise<void> {
    let crashes: Error[] = [];
    const { verdicts, simulated } = await this.pass(this.subject.trial, (execution) => () => {
      if (isChecked(execution)) this.course.push(markOf(execution));
      if (execution.moment === 'end') crashes = [...execution.crashes.values()];
    });
    const first = firstFailure(verdicts);
    const crash = crashes.findLastIndex(
      ({ message }) => first?.breach?.isFinal && first.failure?.includes(message),
    );
    this.length = simulated;
    this.failure = first && {
      text: describeVerdicts([first]).join('\n'),
      breach: first.breach,
      crash: crash < 0 ? undefined : crash,
    };
  }

  /** Takes `travel` along its legs, of which the first must be from the start. `breakpoints` see each moment first. */
  async follow(travel: Travel, breakpoints: Breakpoints): Promise<void> {
    const { subject, client } = this;
    const trial = {
      ...subject.trial,
      trace: undefined,
      warn: (): void => undefined,
      logLevel: 'silent',
    } as const;
    let leg = travel.next().value;
    while (leg) {
      let isAbandoned = false;
      this.failedAt = undefined;
      await this.pass(trial, (execution) => {
        const { simulation } = execution;
        const hear = this.consoleListener(() => leg?.showsConsoles === true);
        simulation.events.listen(hear, 'consoles');
        const prepare = (): void =>
          void (execution.quietUntil = breakpoints.areWatching ? 0 : (leg?.quietUntil ?? 0));
        breakpoints.restart();
        leg?.onStart?.(execution);
        prepare();
        return () => {
          this.check(execution);
          breakpoints.observe(execution);
          const isOver = execution.moment === 'end';
          if (!leg?.until(execution) && !isOver && client.interruption[0] === 0) return;
          asHost(() => {
            for (const event of simulation.events.undelivered) hear(event);
            do leg = travel.next().value;
            while (leg && !leg.fromStart && isOver);
          });
          if (leg && !leg.fromStart) return prepare();
          isAbandoned = true;
          subject.programs.execution = undefined;
          simulation.failed(ABANDONED);
          simulation.runner.stop();
        };
      }).catch((error: unknown) => {
        // A pass that is cut off may fail in other ways too.
        if (!isAbandoned) throw error;
      });
    }
  }

  private async pass(trial: Trial, listenerOf: (execution: Execution) => () => void): Promise<TrialResult> {
    const { context, topology, programs, replay } = this.subject;
    const recording = replay === undefined ? undefined : await Recording.open(replay);
    return runIn(context, topology, { ...trial, recording }, (session) => {
      const execution: Execution = new Execution(session, () => listener());
      const listener = listenerOf(execution);
      programs.execution = execution;
      session.simulation.betweenEvents = (isOver) => programs.execution?.advance(isOver ? 'end' : 'event');
    });
  }

  private check(execution: Execution): void {
    const { position, moment, crashes, events, simulation } = execution;
    const { trace, clock } = simulation;
    if (isChecked(execution) && this.course[events / CHECK_EVERY - 1] !== markOf(execution)) {
      this.client.warn(
        'the run does not repeat, so going back leads to another one: something besides the seed steers it',
      );
    }
    if (!this.failure || this.failedAt !== undefined) return;
    const { breach, crash } = this.failure;
    const isDue =
      crash === undefined
        ? breach && trace.lastId >= breach.id && clock.now >= fromMillis(breach.time)
        : crashes.size > crash;
    if (isDue || moment === 'end') this.failedAt = position;
  }

  /** It may get an event twice, since a stop looks ahead at those that have not been handed out. */
  private consoleListener(isShown: () => boolean): (event: TraceEvent) => void {
    const lines = new ConsoleLines(
      (line) => isShown() && this.client.console(line.board, withoutCodes(line).text),
    );
    let heard = 0;
    return (event) => {
      if (event.id > heard) lines.observe(event);
      heard = Math.max(heard, event.id);
    };
  }
}
