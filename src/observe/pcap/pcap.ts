import { fromMillis } from '../../common/time.js';
import type { PacketKind } from '../../trace/events.js';
import type { NamedAddress, TraceHeader } from '../../trace/header.js';
import { LineWriter } from '../line-file.js';
import type { Observer } from '../observer.js';
import { addressBytes, portUnreachablePacket, tcpPacket, udpPacket, type Endpoint } from './packets.js';
import { TcpStreams } from './tcp-streams.js';

const BLOCKS = { section: 0x0a0d0d0a, interface: 1, names: 4, packet: 6 } as const;
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
const LINKTYPE_RAW = 101;
const [COMMENT, APPLICATION, IPV4_NAME] = [1, 4, 1];
const END_OF_LIST = Buffer.alloc(4);

export interface CapturedPacket {
  /** Simulated milliseconds. */
  time: number;
  protocol: 'udp' | 'tcp';
  kind: PacketKind;
  from: Endpoint;
  to: Endpoint;
  data: Buffer;
}

/** Writes delivered packets as pcapng: raw IPv4 with the simulated addresses, timed from the start of the run. */
export class PcapWriter implements Observer {
  private readonly file: LineWriter;
  private readonly streams = new TcpStreams();

  constructor(path: string, header: TraceHeader) {
    this.file = new LineWriter(path);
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

  /** Events hold no payloads, so packets come through `capture` instead. */
  observe(): void {}

  /** Call it as each packet is delivered. */
  capture(captured: CapturedPacket): void {
    const micros = fromMillis(captured.time);
    for (const packet of this.packetsOf(captured)) {
      const head = words(0, Math.floor(micros / 2 ** 32), micros >>> 0, packet.length, packet.length);
      this.writeBlock(BLOCKS.packet, [head, packet, padding(packet)]);
    }
  }

  close(): void {
    this.file.close();
  }

  private packetsOf({ protocol, kind, from, to, data }: CapturedPacket): Buffer[] {
    if (protocol === 'tcp') return this.streams.segments(kind, from, to, data).map(tcpPacket);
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
