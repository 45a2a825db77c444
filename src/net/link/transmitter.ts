import { Fifo } from '../../common/queues.js';
import type { Micros, Timer } from '../../common/time.js';
import type { Environment } from '../environment.js';
import { traceDrop, type Packet } from '../packet.js';
import type { Path, SendingEnd, Transit } from './path.js';

interface Job {
  readonly transit: Transit;
  /** The bytes that count against the rate. A job with none takes no place in the queue either. */
  readonly size: number;
  readonly offeredAt: Micros;
  readonly onward: (transit: Transit) => void;
}

/**
 * Sends one packet at a time, from a bounded queue. What finds the queue full is dropped, but for the packets of
 * `tcp: simple`, which wait in their sender until there is room.
 */
export class Transmitter implements SendingEnd {
  /** A reliable packet that is being sent. Any other is passed on as it begins, since nothing can take it back. */
  private unfinished: Job | undefined = undefined;
  /** Set while any job has yet to be passed on. */
  private timer: Timer | undefined = undefined;
  /** Fractions of a microsecond are kept, so that many small packets add up to the right rate. */
  private busyUntil = 0;
  private readonly queue = new Fifo<Job>();
  private readonly inSenders = new Fifo<Job>();
  /** The queue's places that are taken, and how many of those by `tcp: simple`. */
  private taken = 0;
  private takenByStreams = 0;

  constructor(
    private readonly environment: Environment,
    private readonly path: Path,
  ) {}

  /** Streams that fill the queue never back off, so others may always have half as many places again. */
  hasRoomFor(packet: Packet): boolean {
    this.advance();
    const { queue: places } = this.path.properties;
    if (!this.isBusy || this.taken < places || packet.isSimpleTcp) return true;
    const isCrowded = this.takenByStreams > 0 || this.inSenders.length > 0;
    return isCrowded && this.taken - this.takenByStreams < Math.max(1, places / 2);
  }

  offer(transit: Transit, size: number, onward: Job['onward']): void {
    const { clock } = this.environment;
    const { packet } = transit;
    const job: Job = { transit, size, offeredAt: clock.now, onward };
    const isFree = !this.isBusy;
    if (isFree) this.begin(job);
    else if (packet.isSimpleTcp) this.inSenders.push(job);
    else this.enqueue(job);
    if (isFree && !this.unfinished) return;
    packet.turn = clock.takeTurn();
    this.refill();
    this.wakeWhenFree();
  }

  withdraw(): Transit[] {
    this.advance();
    this.timer?.cancel();
    const withdrawn = this.unfinished ? [this.unfinished.transit] : [];
    if (this.unfinished) this.busyUntil = this.environment.clock.now;
    this.unfinished = this.timer = undefined;
    const others: Job[] = [];
    for (let job; (job = this.dequeue() ?? this.inSenders.shift());) {
      if (job.transit.packet.isReliable) withdrawn.push(job.transit);
      else others.push(job);
    }
    for (const job of others) this.enqueue(job);
    this.proceed();
    return withdrawn;
  }

  private get isBusy(): boolean {
    return this.busyUntil > this.environment.clock.now;
  }

  private advance(): void {
    if (!this.timer || this.isBusy) return;
    this.timer.cancel();
    this.unfinished?.onward(this.unfinished.transit);
    this.unfinished = this.timer = undefined;
    this.proceed();
  }

  private proceed(): void {
    for (let job; !this.isBusy && (job = this.dequeue() ?? this.nextFromSenders()); this.refill())
      this.begin(job);
    this.wakeWhenFree();
  }

  private wakeWhenFree(): void {
    const turn = (this.unfinished ?? this.queue.first ?? this.inSenders.first)?.transit.packet.turn;
    if (turn === undefined) return;
    this.timer ??= this.environment.clock.inTurn(Math.ceil(this.busyUntil), turn, Transmitter.wake, this);
  }

  private static readonly wake = (transmitter: Transmitter): void => transmitter.advance();

  private begin(job: Job): void {
    const { transit, size, offeredAt } = job;
    const start = Math.max(offeredAt, this.busyUntil);
    this.busyUntil = start + (size * 8e6) / this.path.properties.rate;
    transit.packet.queued = Math.ceil(start) - offeredAt;
    transit.packet.leavesAt = Math.ceil(this.busyUntil);
    if (transit.packet.isReliable && this.isBusy) this.unfinished = job;
    else job.onward(transit);
  }

  private refill(): void {
    while (this.inSenders.first?.size === 0 || this.taken < this.path.properties.queue) {
      const job = this.nextFromSenders();
      if (!job) return;
      this.enqueue(job);
    }
  }

  /** A sender that is gone hands over no more of its stream. */
  private nextFromSenders(): Job | undefined {
    for (let job; (job = this.inSenders.shift());) {
      const { packet } = job.transit;
      if (packet.flow?.isOpen || !packet.isPartOfStream) return job;
      traceDrop(this.environment.trace, this.path.to.name, packet, 'queue-full');
    }
    return undefined;
  }

  private enqueue(job: Job): void {
    this.queue.push(job);
    this.count(job, 1);
  }

  private dequeue(): Job | undefined {
    const job = this.queue.shift();
    if (job) this.count(job, -1);
    return job;
  }

  private count({ transit, size }: Job, change: 1 | -1): void {
    if (size === 0) return;
    this.taken += change;
    if (transit.packet.isSimpleTcp) this.takenByStreams += change;
  }
}
