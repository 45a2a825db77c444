import { clearImmediate, setImmediate } from '../../common/host-time.js';
import { Fifo } from '../../common/queues.js';
import type { Micros } from '../../common/time.js';
import type { EventQueue, QueuedEvent } from './event-queue.js';

/** What a runner drives. */
export interface Driven {
  /** Payloads between boards are crossing the host, so time may not move. */
  readonly isCrossing: boolean;
  /** Someone is waiting for a result, without which virtual time stands still. */
  readonly isAwaited: boolean;
  /** Calls `run`, inside which all events happen. */
  turn(run: () => void): void;
  /** Called after every event. */
  afterEvent(): void;
  /** The runner has nothing to do: for now if it is live, and otherwise for good. */
  idle(): void;
  /** An event threw, and the runner has stopped. */
  failed(error: unknown): void;
}

/** Takes events off the queue. Subclasses decide when. */
export abstract class Runner {
  protected readonly inbox = new Fifo<() => void>();
  /** Nothing runs yet, until the next turn of the event loop, or ever again. */
  protected isHeld = true;
  isRunning = false;
  /** Grows with each call from a test and each input from the host: all that can stir a spent queue. */
  disturbances = 0;
  /** Settles when the last work that the run waits for is done. */
  pause: Promise<void> | undefined = undefined;
  private isStopped = false;
  private nextTurn: NodeJS.Immediate | undefined = undefined;
  private readonly atInstantEnd = new Fifo<() => void>();

  constructor(
    protected readonly queue: EventQueue,
    protected readonly driven: Driven,
  ) {}

  /** How far time has come, also while nothing happens. */
  get present(): Micros {
    return this.queue.now;
  }

  /**
   * Stops time for the rest of this JavaScript turn and the promise callbacks that follow it, then runs on. So calls
   * made in one turn share one instant, and a test's next statements run before time moves.
   */
  hold(): void {
    this.disturbances++;
    this.isHeld = true;
    if (!this.isStopped) this.nextTurn ??= setImmediate(() => this.resume());
  }

  /** Once the present event is over, nothing runs until `work`, and all that was given before it, has been done. */
  pauseFor(work: () => Promise<void>): void {
    const pause = (this.pause ?? Promise.resolve()).then(work).then(() => {
      if (this.pause !== pause) return;
      this.pause = undefined;
      this.hold();
    });
    this.pause = pause;
    this.isHeld = true;
  }

  /**
   * Runs `input` as an event of its own, at once if possible. It enters only when nothing else is due at the present
   * instant, so its time and the order of inputs fix its place in the dispatch order.
   */
  enter(input: () => void): void {
    if (this.isStopped) return;
    this.inbox.push(input);
    if (!this.isHeld && !this.isRunning) this.runGuarded();
  }

  /** Calls `action` once everything that is due at the present instant has happened. */
  afterThisInstant(action: () => void): void {
    this.atInstantEnd.push(action);
  }

  stop(): void {
    this.isStopped = this.isHeld = true;
    clearImmediate(this.nextTurn);
  }

  /** Runs events until it is held, or has to wait. */
  protected abstract run(): void;

  /** Whether time would have to move for `head` to run. */
  protected isLater(head: QueuedEvent | undefined): boolean {
    return head === undefined || head.time > this.queue.now;
  }

  /** True if someone was waiting for the instant to end. */
  protected endInstant(): boolean {
    const action = this.atInstantEnd.shift();
    if (!action) return false;
    action();
    this.driven.afterEvent();
    return true;
  }

  protected dispatch(head: QueuedEvent): void {
    this.queue.dispatch(head);
    this.driven.afterEvent();
  }

  /** False if no input is waiting. */
  protected admitNext(): boolean {
    const input = this.inbox.shift();
    if (!input) return false;
    input();
    this.disturbances++;
    this.driven.afterEvent();
    return true;
  }

  private resume(): void {
    this.nextTurn = undefined;
    if (this.pause) return;
    this.isHeld = false;
    this.runGuarded();
  }

  protected runGuarded(): void {
    this.isRunning = true;
    try {
      this.driven.turn(() => this.run());
    } catch (error) {
      this.stop();
      this.driven.failed(error);
    } finally {
      this.isRunning = false;
    }
  }
}
