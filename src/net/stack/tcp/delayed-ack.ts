import type { Clock, Micros, Timer } from '../../../common/time.js';
import type { SocketOptions } from '../options.js';
import { SEGMENT_SIZE } from './sender/sender.js';

const ACK_DELAY: Micros = 40_000;
/** How many segments are acknowledged at once when a connection is new or has been quiet. */
const QUICK_ACKS = 16;

/**
 * When received data is acknowledged, by Linux's rules. In a dialogue the acknowledgement waits up to 40 ms for an
 * answer to ride on, which with Nagle's rule at the other end gives write-write-read its well-known stall.
 */
export class DelayedAck {
  private timer: Timer | undefined = undefined;
  private lastArrival: Micros = -Infinity;
  private quickAcks = 0;
  private isPushed = false;
  private owedBytes = 0;
  private owedSegments = 0;

  constructor(
    private readonly clock: Clock,
    private readonly options: SocketOptions,
    private readonly acknowledge: () => void,
  ) {}

  /** @param isPush Its sender had no more to send. */
  dataArrived(bytes: number, isPush: boolean, retryTime: Micros): void {
    const { now } = this.clock;
    this.isPushed ||= isPush;
    if (now - this.lastArrival > retryTime) this.quickAcks = QUICK_ACKS;
    this.lastArrival = now;
    this.owedBytes += bytes;
    this.owedSegments++;
  }

  /** Call it after `dataArrived`, once anything that could carry the acknowledgement has been sent. */
  decide(isUrgent: boolean): void {
    if (this.owedSegments === 0) return;
    if (isUrgent || this.owedBytes > SEGMENT_SIZE || (this.quickAcks > 0 && !this.options.isDialogue))
      return this.acknowledge();
    this.timer ??= this.clock.at(this.clock.now + ACK_DELAY, () => {
      this.options.isDialogue = false;
      this.acknowledge();
    });
  }

  /** The reader has taken all there was, or has set TCP_QUICKACK. */
  emptied(): void {
    if (this.isPushed && this.owedSegments > (this.options.isDialogue ? 1 : 0)) this.acknowledge();
  }

  /** Every packet carries an acknowledgement. */
  sent(isData: boolean): void {
    if (isData && this.clock.now - this.lastArrival < ACK_DELAY) this.options.isDialogue = true;
    if (this.owedSegments > 0 && this.quickAcks > 0) this.quickAcks--;
    this.cancel();
  }

  cancel(): void {
    this.owedBytes = this.owedSegments = 0;
    this.isPushed = false;
    this.timer?.cancel();
    this.timer = undefined;
  }
}
