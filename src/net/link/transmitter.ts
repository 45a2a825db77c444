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
 * Sends one packet at a time, from a bounded queue. What finds the queue full is
 * dropped, but for the packets of `tcp: simple`, which wait in their sender until there is room.
 */
export class Transmitter implements SendingEnd {
  private current: Job | undefined = undefined;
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
    if (!this.current || this.taken < places || packet.isSimpleTcp) return true;
    const isCrowded = this.takenByStreams > 0 || this.inSenders.length > 0;
    return isCrowded && this.taken - this.takenByStreams < Math.max(1, places / 2);
  }

  offer(transit: Transit, size: number, onward: Job['onward']): void {
    const { clock } = this.environment;
    const { packet } = transit;
    const job: Job = { transit, size, offeredAt: clock.now, onward };
    const isInstant = !this.current && size / this.path.properties.rate === 0;
    packet.turn = isInstant ? undefined : clock.takeTurn();
    if (packet.isSimpleTcp) this.inSenders.push(job);
    else this.enqueue(job);
    this.refill();
    this.advance();
  }

  withdraw(): Transit[] {
    this.advance();
    const withdrawn: Transit[] = [];
    if (this.current?.transit.packet.isReliable) {
      withdrawn.push(this.current.transit);
      this.timer?.cancel();
      this.current = undefined;
      this.busyUntil = this.environment.clock.now;
    }
    const others: Job[] = [];
    for (let job; (job = this.dequeue() ?? this.inSenders.shift());) {
      if (job.transit.packet.isReliable) withdrawn.push(job.transit);
      else others.push(job);
    }
    for (const job of others) this.enqueue(job);
    this.advance();
    return withdrawn;
  }

  private advance(): void {
    const { clock } = this.environment;
    if (this.current && this.busyUntil > clock.now) return;
    this.timer?.cancel();
    do {
      this.current?.onward(this.current.transit);
      this.current = this.dequeue() ?? this.nextFromSenders();
      if (!this.current) return;
      this.begin(this.current);
      this.refill();
    } while (this.busyUntil <= clock.now);
    const turn = this.current.transit.packet.turn ?? clock.takeTurn();
    this.timer = clock.inTurn(Math.ceil(this.busyUntil), turn, Transmitter.wake, this);
  }

  private static readonly wake = (transmitter: Transmitter): void => transmitter.advance();

  private begin({ transit: { packet }, size, offeredAt }: Job): void {
    const start = Math.max(offeredAt, this.busyUntil);
    this.busyUntil = start + (size * 8e6) / this.path.properties.rate;
    packet.queued = Math.ceil(start) - offeredAt;
    packet.sending = Math.ceil(this.busyUntil) - Math.ceil(start);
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
