import { Fifo } from '../../common/queues.js';
import type { Clock, Micros, Timer } from '../../common/time.js';
import type { Packet } from '../packet.js';
import type { LinkProperties } from '../specs.js';

type Sent = { readonly packet: Packet };

interface Job<Item> {
  readonly item: Item;
  readonly offeredAt: Micros;
  readonly onward: (item: Item) => void;
}

/** Sends one packet at a time, from a bounded queue. Each is passed on as it begins, at the rate that holds then. */
export class Transmitter<Item extends Sent> {
  /** Set while the queue has a job. */
  private timer: Timer | undefined = undefined;
  /** Fractions of a microsecond are kept, so that many small packets add up to the right rate. */
  private busyUntil = 0;
  private queue: Fifo<Job<Item>> | undefined = undefined;

  constructor(
    private readonly clock: Clock,
    private readonly path: { readonly properties: LinkProperties },
  ) {}

  hasRoom(): boolean {
    if (this.timer && !this.isBusy) this.sendQueued();
    return !this.isBusy || (this.queue?.length ?? 0) < this.path.properties.queue;
  }

  /** Heed `hasRoom`. `onward` is called once the packet's `leavesAt` is known. */
  offer(item: Item, onward: (item: Item) => void): void {
    const offeredAt = this.clock.now;
    if (!this.isBusy) return this.begin(item, offeredAt, onward);
    (this.queue ??= new Fifo()).push({ item, offeredAt, onward });
    this.wakeWhenFree();
  }

  private get isBusy(): boolean {
    return this.busyUntil > this.clock.now;
  }

  private sendQueued(): void {
    this.timer?.cancel();
    this.timer = undefined;
    for (let job; !this.isBusy && (job = this.queue?.shift());)
      this.begin(job.item, job.offeredAt, job.onward);
    if (this.queue?.length) this.wakeWhenFree();
  }

  private wakeWhenFree(): void {
    this.timer ??= this.clock.at(Math.ceil(this.busyUntil), Transmitter.wake, this);
  }

  private static readonly wake = <Item extends Sent>(self: Transmitter<Item>): void => self.sendQueued();

  private begin(item: Item, offeredAt: Micros, onward: Job<Item>['onward']): void {
    const { packet } = item;
    const start = Math.max(offeredAt, this.busyUntil);
    this.busyUntil = start + (packet.size * 8e6) / this.path.properties.rate;
    packet.queued = Math.ceil(start) - offeredAt;
    packet.leavesAt = Math.ceil(this.busyUntil);
    onward(item);
  }
}
