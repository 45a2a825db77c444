import { nextTurn } from '../../common/host-time.js';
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
  /** Runs the next event, unless it is later than `limit` or has to wait for an input or a pause. */
  stepUntil(limit: Micros): boolean {
    const { head } = this.queue;
    if (this.pause) return false;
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

/** Yields whenever the runner has paused. */
type Stepping<Result = void> = Generator<Promise<void>, Result>;

/** How long a run goes on past another release's failure, which may now come later, if it has no duration. */
const AFTER_FAILURE: Micros = 60_000_000;

/** Feeds a recording's inputs to a simulation, flat out. If this release made it, each thing that the run does is checked. */
export class Replay {
  /** Why the recorded run ended, once that has been read. */
  recordedEnd: EndLine['reason'] | undefined = undefined;
  private readonly isChecked: boolean;
  private readonly outcomes = new Fifo<Outcome>();
  private lastCall = 'before any call';

  constructor(
    private readonly recording: Recording,
    private readonly simulation: Simulation,
    private readonly runner: SteppedRunner,
  ) {
    this.isChecked = recording.isOfThisRelease;
    if (this.isChecked) watchOutcomes(simulation, (outcome) => this.outcomes.push(outcome));
    else
      simulation.warn(
        `${recording.path} was made by another release, so only its outside inputs are replayed, each at its time. ` +
          'Events are not compared, and the recorded clients cannot react to new timing',
      );
  }

  /** Call it once the run is awaited. It returns when the recording is used up or the run was stopped. */
  async play(): Promise<void> {
    const { simulation, recording, runner } = this;
    for await (const block of recording.blocks()) {
      const wasAwaited = simulation.isAwaited;
      runner.admitWaiting();
      if (wasAwaited && !simulation.isAwaited) return;
      const steps = this.follow(block);
      let pause: Promise<void> | undefined;
      do simulation.turn(() => void (pause = steps.next().value ?? undefined));
      while (await pause?.then(() => true));
    }
    if (!this.recordedEnd)
      simulation.log.warn(printable(`${recording.path} is cut off; it was replayed as far as it goes`));
  }

  private *follow(lines: Iterable<RecordingLine>): Stepping {
    for (const line of lines) {
      if (line.type === 'end') {
        yield* this.end(line);
        continue;
      }
      const outcome = yield* this.nextOutcome(fromMillis(line.time));
      if (line.type === 'input') this.feed(line, outcome);
      else if (this.isChecked) this.compare(line, outcome);
    }
  }

  private compare(line: Outcome, outcome: Outcome | undefined): void {
    if (JSON.stringify(outcome) !== JSON.stringify(line)) throw this.divergence(line, outcome);
    if (outcome?.type === 'syscall')
      this.lastCall = `after ${outcome.call}() by ${outcome.board}/${outcome.task}`;
  }

  private feed(line: InputLine, outcome: Outcome | undefined): void {
    const { door, clock, isAwaited } = this.simulation;
    const time = fromMillis(line.time);
    if (!isAwaited && !this.isChecked) return;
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

  private *end(line: EndLine): Stepping {
    const { simulation } = this;
    const time = fromMillis(line.time);
    this.recordedEnd = line.reason;
    if (!this.isChecked) return yield* this.playOut(line.reason, time);
    if (line.reason !== 'duration' && line.reason !== 'spent') return;
    const outcome = yield* this.nextOutcome(time);
    const hasEnded = line.reason === 'spent' ? simulation.clock.isSpent : !simulation.isAwaited;
    if (outcome || !hasEnded) throw this.divergence(line, outcome, 'the run goes on');
  }

  /** The inputs of another release's recording are used up, and the run ends by its own timing. */
  private *playOut(reason: EndLine['reason'], time: Micros): Stepping {
    const { simulation, runner } = this;
    const { clock, topology } = simulation;
    let limit = reason === 'stopped' ? time : Infinity;
    if (reason === 'failed' && topology.duration === undefined) limit = time + AFTER_FAILURE;
    for (let instants = 1; simulation.isAwaited; instants++) {
      const next = clock.head?.time ?? Infinity;
      if (clock.isSpent || next > limit) return;
      yield* this.nextOutcome(next);
      // The event loop needs a turn now and then, so that Ctrl-C is heard.
      if (instants % 4096 === 0) yield nextTurn().then(() => runner.admitWaiting());
    }
  }

  /** Runs until the next thing that is checked, or else until `limit`. */
  private *nextOutcome(limit: Micros): Stepping<Outcome | undefined> {
    const { outcomes, simulation, runner } = this;
    for (;;) {
      while (outcomes.length === 0 && simulation.isAwaited && runner.stepUntil(limit));
      if (!runner.pause) return outcomes.shift();
      yield runner.pause;
    }
  }

  private divergence(recorded: RecordingLine, now?: Outcome, otherwise = 'nothing happens'): Divergence {
    const { recording, simulation } = this;
    const time = Math.min(recorded.time, now?.time ?? Infinity);
    const isPayload = now && JSON.stringify({ ...recorded, crc32: now.crc32 }) === JSON.stringify(now);
    const instead = now ? JSON.stringify(now) : simulation.isAwaited ? otherwise : 'the run has ended';
    const lines = [
      `the replay diverges from ${recording.path}:${recording.lineNumber} at ${formatDuration(time)}, ${this.lastCall}`,
      `  recorded: ${JSON.stringify(recorded).slice(0, 400)}`,
      `  now:      ${instead.slice(0, 400)}`,
      `${isPayload ? 'A packet holds other bytes. ' : ''}The topology or a program has changed, or a program is not repeatable.`,
    ];
    return new Divergence(lines.map(printable).join('\n'));
  }
}
