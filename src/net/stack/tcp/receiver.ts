import { defined } from '../../../common/assert.js';
import type { Micros } from '../../../common/time.js';
import type { Range, TcpHeader } from '../../../trace/tcp-header.js';
import type { Packet } from '../../packet.js';
import type { SocketOptions } from '../options.js';

/** The rest of a receive buffer goes to Linux's bookkeeping. */
const PAYLOAD_SHARE = 5 / 8;
const LARGEST_BUFFER = 6 * 1024 * 1024;
/** As many as fit in a header beside the timestamps. */
const MOST_SACKS = 3;
const NONE: readonly never[] = [];

interface Piece extends Range {
  readonly packet: Packet;
}

/** Puts segments back in order, keeps what the sender must be told of them, and grows the buffer for a quick reader. */
export class Receiver {
  /** The offset of the first byte that is missing. */
  expected = 0;
  /** The peer must hear of a hole or a repeat at once. */
  owesAck = false;
  private reported = 0;
  private echo: Micros | undefined = undefined;
  private duplicate: Range | undefined = undefined;
  /** What has come beyond a hole: in the stream's order, and as ranges with the latest to change first. */
  private readonly early: Piece[] = [];
  private blocks: readonly Range[] = NONE;
  private roundTrip: Micros | undefined = undefined;
  private round = { start: 0, bytesRead: 0 };
  private mostRead: number;

  constructor(
    private readonly options: SocketOptions,
    firstFlight: number,
  ) {
    this.mostRead = firstFlight;
  }

  /** How much received data may wait unread. */
  get window(): number {
    return Math.floor(this.options.receiveBuffer * PAYLOAD_SHARE);
  }

  /** A reset that has overtaken data, or follows lost data, does not count (RFC 5961). */
  believesReset(offset: number): boolean {
    return offset <= this.expected || offset === this.early.at(-1)?.end;
  }

  /** The time to echo is that of the oldest segment that is not acknowledged yet. */
  hear({ data }: Packet, { offset, sentAt }: TcpHeader): void {
    if (offset <= this.reported && this.reported <= offset + data.length)
      this.echo = Math.max(this.echo ?? 0, sentAt);
  }

  /** For a packet that is about to leave. */
  header(offset: number, sentAt: Micros, isPush: boolean, repeat: TcpHeader['repeat']): TcpHeader {
    const { echo, duplicate, blocks } = this;
    const sacks = blocks.length === 0 ? NONE : blocks.slice(0, MOST_SACKS - Number(duplicate !== undefined));
    this.reported = this.expected;
    this.duplicate = undefined;
    this.owesAck = false;
    return { offset, sentAt, echo, sacks, duplicate, isPush, repeat };
  }

  /** The pieces of the stream that a `data` or `fin` packet lets through. */
  inOrder(packet: Packet, now: Micros): readonly Packet[] {
    const { offset: start, echo } = defined(packet.header);
    const end = start + (packet.kind === 'fin' ? 1 : packet.data.length);
    if (echo !== undefined) this.sampleRoundTrip(now - echo, now);
    this.owesAck ||= start !== this.expected || this.blocks.length > 0;
    if (end <= this.expected || this.blocks.some((block) => block.start <= start && end <= block.end)) {
      this.duplicate = { start, end };
      return NONE;
    }
    if (start === this.expected && this.early.length === 0) {
      this.expected = end;
      return [packet];
    }
    const index = start <= this.expected ? 0 : this.early.findLastIndex((piece) => piece.start <= start) + 1;
    this.early.splice(index, 0, { start, end, packet });
    if (start <= this.expected) return this.release();
    const touches = (block: Range): boolean => block.start <= end && start <= block.end;
    const joined = this.blocks.filter(touches).reduce(union, { start, end });
    this.blocks = [joined, ...this.blocks.filter((block) => !touches(block))];
    return NONE;
  }

  /** The window stays at twice what is read in a round trip, and further ahead of a sender that is speeding up. */
  wasRead(bytes: number, now: Micros): void {
    const bytesRead = (this.round.bytesRead += bytes);
    if (this.roundTrip === undefined || now - this.round.start < this.roundTrip) return;
    this.round = { start: now, bytesRead: 0 };
    if (bytesRead <= this.mostRead) return;
    const window = 2 * bytesRead * ((2 * bytesRead) / this.mostRead - 1);
    this.mostRead = bytesRead;
    this.options.grow('receiveBuffer', Math.min(window / PAYLOAD_SHARE, LARGEST_BUFFER));
  }

  private sampleRoundTrip(time: Micros, now: Micros): void {
    if (this.roundTrip === undefined) this.round.start = now;
    const known = this.roundTrip ?? time;
    this.roundTrip = Math.min(time, known + (time - known) / 8);
  }

  private release(): Packet[] {
    const released: Packet[] = [];
    while ((this.early[0]?.start ?? Infinity) <= this.expected) {
      const { start, end, packet } = defined(this.early.shift());
      if (end <= this.expected) continue;
      if (start < this.expected) packet.data = packet.data.subarray(this.expected - start);
      this.expected = end;
      released.push(packet);
    }
    if (this.blocks.length > 0) this.blocks = this.blocks.filter(({ end }) => end > this.expected);
    return released;
  }
}

function union(a: Range, b: Range): Range {
  return { start: Math.min(a.start, b.start), end: Math.max(a.end, b.end) };
}
