import { Fifo } from '../../common/queues.js';
import { formatDuration, messageOf, printable } from '../../common/text.js';
import { fromMillis, type Micros } from '../../common/time.js';
import type { Simulation } from '../simulation.js';
import { Runner } from '../time/runner.js';
import { watchOutcomes, type EndLine, type InputLine, type Outcome, type RecordingLine } from './format.js';
import type { Recording } from './recording.js';

/** A replay did something other than what was recorded. */
export class Divergence extends Error {
  override readonly name = 'Divergence';
}

/** A runner that moves only when told to. */
export class SteppedRunner extends Runner {
  /** Runs the next event, unless it is later than `limit` or has to wait for an input. */
  stepUntil(limit: Micros): boolean {
    const { head } = this.queue;
    if (this.isLater(head) && this.driven.isCrossing) return false;
    if (this.isLater(head) && this.endInstant()) return true;
    if (!head || head.time > limit) return false;
    this.dispatch(head);
    return true;
  }

  /** Runs `input` at `time`, with nothing due before it. */
  admitAt(time: Micros, input: () => void): void {
    this.queue.now = Math.max(this.queue.now, time);
    input();
    this.driven.afterEvent();
  }

  /** Lets in what came from the real host, which is only ever the stop. */
  admitWaiting(): void {
    while (this.admitNext());
  }

  protected run(): void {}
}

/** Feeds a recording's inputs to a simulation, flat out, and checks each thing that it does against the recording. */
export class Replay {
  /** Why the recorded run ended, once that has been read. */
  recordedEnd: EndLine['reason'] | undefined = undefined;
  private readonly outcomes = new Fifo<Outcome>();
  private lastCall = 'before any call';

  constructor(
    private readonly recording: Recording,
    private readonly simulation: Simulation,
    private readonly runner: SteppedRunner,
  ) {
    watchOutcomes(simulation, (outcome) => this.outcomes.push(outcome));
  }

  /** Call it once the run is awaited. It returns when the recording is used up or the run was stopped. */
  async play(): Promise<void> {
    const { simulation, recording, runner } = this;
    for await (const block of recording.blocks()) {
      const wasAwaited = simulation.isAwaited;
      runner.admitWaiting();
      if (wasAwaited && !simulation.isAwaited) return;
      simulation.turn(() => {
        for (const line of block) this.follow(line);
      });
    }
    if (!this.recordedEnd)
      simulation.log.warn(printable(`${recording.path} is cut off; it was replayed as far as it goes`));
  }

  private follow(line: RecordingLine): void {
    if (line.type === 'input') return this.feed(line);
    if (line.type === 'end') return this.end(line);
    const outcome = this.nextOutcome(fromMillis(line.time));
    if (JSON.stringify(outcome) !== JSON.stringify(line)) throw this.divergence(line, outcome);
    if (outcome?.type === 'syscall')
      this.lastCall = `after ${outcome.call}() by ${outcome.board}/${outcome.task}`;
  }

  private feed(line: InputLine): void {
    const { door, clock, isAwaited } = this.simulation;
    const time = fromMillis(line.time);
    const outcome = this.nextOutcome(time);
    if (outcome || !isAwaited || (time > clock.now && this.simulation.isCrossing))
      throw this.divergence(line, outcome);
    this.runner.admitAt(time, () => {
      let isKnown: boolean;
      try {
        const data = line.data === undefined ? {} : { data: Buffer.from(line.data, 'base64') };
        isKnown = door.handle(line.channel, { ...line.input, ...data });
      } catch (error) {
        throw this.recording.damaged(messageOf(error));
      }
      if (!isKnown) throw this.divergence(line, undefined, 'the topology has no such exposed port');
    });
  }

  private end(line: EndLine): void {
    this.recordedEnd = line.reason;
    if (line.reason !== 'duration' && line.reason !== 'spent') return;
    const outcome = this.nextOutcome(fromMillis(line.time));
    const hasEnded = line.reason === 'spent' ? this.simulation.clock.isSpent : !this.simulation.isAwaited;
    if (outcome || !hasEnded) throw this.divergence(line, outcome, 'the run goes on');
  }

  private nextOutcome(limit: Micros): Outcome | undefined {
    while (this.outcomes.length === 0 && this.simulation.isAwaited && this.runner.stepUntil(limit));
    return this.outcomes.shift();
  }

  private divergence(
    recorded: RecordingLine,
    now: Outcome | undefined,
    otherwise = 'nothing happens',
  ): Divergence {
    const { recording, simulation } = this;
    const time = Math.min(recorded.time, now?.time ?? Infinity);
    const isPayload = now && JSON.stringify({ ...recorded, crc32: now.crc32 }) === JSON.stringify(now);
    const instead = now ? JSON.stringify(now) : simulation.isAwaited ? otherwise : 'the run has ended';
    const lines = [
      `the replay diverges from ${recording.path}:${recording.lineNumber} at ${formatDuration(time)}, ${this.lastCall}`,
      `  recorded: ${JSON.stringify(recorded).slice(0, 400)}`,
      `  now:      ${instead.slice(0, 400)}`,
      `${isPayload ? 'A packet holds other bytes. ' : ''}The topology or a program has changed, a program is not repeatable, or the recording holds a result that this release has corrected.`,
    ];
    return new Divergence(lines.map(printable).join('\n'));
  }
}
