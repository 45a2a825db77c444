import { defined } from '../../common/assert.js';
import { Fifo } from '../../common/queues.js';
import { fromMillis } from '../../common/time.js';
import type { Cause, PacketKind, TraceEvent } from '../../trace/events.js';
import type { NamedAddress, TraceHeader } from '../../trace/header.js';
import { LineWriter } from '../line-file.js';
import type { Observer } from '../observer.js';
import { DROP_REASONS } from '../words.js';
import { addressBytes, portUnreachablePacket, tcpPacket, udpPacket, type Endpoint } from './packets.js';
import { TcpStreams, type Numbers } from './tcp-streams.js';

const BLOCKS = { section: 0x0a0d0d0a, interface: 1, names: 4, packet: 6 } as const;
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
const LINKTYPE_RAW = 101;
const [COMMENT, APPLICATION, IPV4_NAME] = [1, 4, 1];
const END_OF_LIST = Buffer.alloc(4);

export interface CapturedPacket {
  /** Simulated milliseconds. */
  time: number;
  kind: PacketKind;
  from: Endpoint;
  to: Endpoint;
  data: Buffer;
  /** For a TCP segment, which is captured as it leaves. `sending` is its `net.send`. */
  segment?: (Numbers & { sending: Cause }) | undefined;
}

interface Frames {
  time: number;
  packets: Buffer[];
  comment?: string;
  isOnItsWay: boolean;
}

/** Writes packets as pcapng: raw IPv4 with the simulated addresses, timed from the start of the run. */
export class PcapWriter implements Observer {
  private readonly file: LineWriter;
  private readonly streams = new TcpStreams();
  /** A segment waits here, and all later packets behind it, until it is known whether it was lost. */
  private readonly unwritten = new Fifo<Frames>();
  private readonly onTheirWay = new Map<Cause, Frames>();

  constructor(path: string, header: TraceHeader) {
    this.file = new LineWriter(path, true);
    const [version, unknownLength, noSnapLimit] = [1, 0xffffffff, 0];
    this.writeBlock(BLOCKS.section, [
      words(BYTE_ORDER_MAGIC, version, unknownLength, unknownLength),
      record(COMMENT, Buffer.from(`${header.name.slice(0, 1000)}, seed ${header.seed}`)),
      record(APPLICATION, Buffer.from('qplus-testbed')),
      END_OF_LIST,
    ]);
    this.writeBlock(BLOCKS.interface, [words(LINKTYPE_RAW, noSnapLimit)]);
    this.writeBlock(BLOCKS.names, [...[...header.boards, ...header.outside].map(nameRecord), END_OF_LIST]);
  }

  /** Events hold no payloads, so packets come through `capture`, and events tell only of their fate. */
  observe(event: TraceEvent): void {
    const frames =
      (event.type === 'net.deliver' || event.type === 'net.drop') && this.onTheirWay.get(event.cause);
    if (!frames) return;
    this.onTheirWay.delete(event.cause);
    frames.isOnItsWay = false;
    if (event.type === 'net.drop') frames.comment = `Never arrived: ${DROP_REASONS[event.reason]}`;
    this.writeSettled();
  }

  capture(captured: CapturedPacket): void {
    const { time, segment } = captured;
    const frames = { time, packets: this.packetsOf(captured), isOnItsWay: segment !== undefined };
    if (segment) this.onTheirWay.set(segment.sending, frames);
    this.unwritten.push(frames);
    this.writeSettled();
  }

  close(): void {
    try {
      for (const frames of this.onTheirWay.values()) frames.isOnItsWay = false;
      this.writeSettled();
    } finally {
      this.file.close();
    }
  }

  private writeSettled(): void {
    while (this.unwritten.first?.isOnItsWay === false) {
      const { time, packets, comment } = defined(this.unwritten.shift());
      const micros = fromMillis(time);
      const options = comment === undefined ? [] : [record(COMMENT, Buffer.from(comment)), END_OF_LIST];
      for (const packet of packets) {
        const head = words(0, Math.floor(micros / 2 ** 32), micros >>> 0, packet.length, packet.length);
        this.writeBlock(BLOCKS.packet, [head, packet, padding(packet), ...options]);
      }
    }
  }

  private packetsOf({ kind, from, to, data, segment }: CapturedPacket): Buffer[] {
    if (segment) return this.streams.segments(kind, data, segment).map(tcpPacket);
    return [kind === 'refused' ? portUnreachablePacket(from, to) : udpPacket(from, to, data)];
  }

  private writeBlock(type: number, parts: Buffer[]): void {
    const length = parts.reduce((sum, part) => sum + part.length, 12);
    this.file.write(Buffer.concat([words(type, length), ...parts, words(length)]));
  }
}

function nameRecord({ name, address }: NamedAddress): Buffer {
  return record(IPV4_NAME, Buffer.concat([Buffer.from(addressBytes(address)), Buffer.from(`${name}\0`)]));
}

/** An option or a name: a code, a length and a padded value. */
function record(code: number, value: Buffer): Buffer {
  return Buffer.concat([words(code + value.length * 0x10000), value, padding(value)]);
}

function padding({ length }: Buffer): Buffer {
  return END_OF_LIST.subarray(0, -length & 3);
}

function words(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(values.length * 4);
  values.forEach((value, index) => bytes.writeUInt32LE(value, index * 4));
  return bytes;
}
