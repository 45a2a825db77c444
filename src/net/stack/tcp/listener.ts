import { Fifo } from '../../../common/queues.js';
import type { Cause } from '../../../trace/events.js';
import type { Packet } from '../../packet.js';

/** SYNs that may wait for handshakes ahead of them to finish. */
const MAX_WAITING_SYNS = 16_384;

/** A listening socket's queues: SYNs that wait, handshakes in progress, and connections ready to be accepted. */
export class TcpListener<Child> {
  private readonly waitingSyns = new Map<string, Packet>();
  private readonly handshakes = new Set<Child>();
  private readonly established = new Fifo<{ child: Child; cause: Cause }>();

  constructor(
    public backlog: number,
    private readonly answer: (syn: Packet) => Child,
  ) {}

  get length(): number {
    return this.established.length;
  }

  /** The interrupt that brought the oldest connection. */
  get cause(): Cause {
    return this.established.first?.cause;
  }

  /**
   * False if the SYN is dropped, to be sent again later, because the queue is full. Simulated clients often arrive in
   * the same microsecond, which real ones do not; those that find only handshakes in their way wait their turn.
   */
  admit(syn: Packet, key: string): boolean {
    if (this.established.length > this.backlog || this.waitingSyns.size >= MAX_WAITING_SYNS) return false;
    this.waitingSyns.set(key, syn);
    this.answerWaiting();
    return true;
  }

  completed(child: Child, cause: Cause): void {
    this.handshakes.delete(child);
    this.established.push({ child, cause });
  }

  failed(child: Child): void {
    if (this.handshakes.delete(child)) this.answerWaiting();
  }

  take(): Child | undefined {
    const child = this.established.shift()?.child;
    this.answerWaiting();
    return child;
  }

  /** Empties the queues, and gives the children that were in them. */
  close(): Child[] {
    const children = [...this.handshakes];
    this.waitingSyns.clear();
    this.handshakes.clear();
    for (let next = this.established.shift(); next; next = this.established.shift())
      children.push(next.child);
    return children;
  }

  private answerWaiting(): void {
    for (const [key, syn] of this.waitingSyns) {
      if (this.established.length + this.handshakes.size > this.backlog) return;
      this.waitingSyns.delete(key);
      this.handshakes.add(this.answer(syn));
    }
  }
}
