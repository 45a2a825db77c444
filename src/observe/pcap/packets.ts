export interface Endpoint {
  address: string;
  port: number;
}

export const TCP_FLAGS = { FIN: 0x01, SYN: 0x02, RST: 0x04, PSH: 0x08, ACK: 0x10 } as const;
/** What fits in one IP packet behind both headers, and the longest options. */
export const LARGEST_SEGMENT = 65_535 - 80;

export interface Segment {
  from: Endpoint;
  to: Endpoint;
  sequence: number;
  acknowledged: number;
  flags: number;
  data: Buffer;
  /** In bytes. */
  window: number;
  /** In milliseconds: its own, and the one that it echoes. */
  timestamps: [number, number];
  /** The sequence numbers at which each selectively acknowledged block starts and ends. */
  sackEdges: number[];
}

const [ICMP, TCP, UDP] = [1, 6, 17];
const IP_HEADER = 20;
const OPTION = { none: 1, segmentSize: 2, windowScale: 3, maySack: 4, sack: 5, timestamps: 8 } as const;
/** As a power of 2. It is enough for the largest buffer. */
const WINDOW_SCALE = 8;
const NOTHING = Buffer.alloc(0);

export function udpPacket(from: Endpoint, to: Endpoint, data: Buffer): Buffer {
  const header = portsHeader(from, to, 8);
  header.writeUInt16BE(header.length + data.length, 4);
  const packet = ipPacket(UDP, from, to, header, data);
  // In UDP a checksum of 0 means that there is none.
  packet.writeUInt16BE(transportChecksum(packet, UDP) || 0xffff, IP_HEADER + 6);
  return packet;
}

export function tcpPacket(segment: Segment): Buffer {
  const { from, to, sequence, acknowledged, flags, timestamps, sackEdges, data } = segment;
  const isSyn = (flags & TCP_FLAGS.SYN) !== 0;
  const options = [
    ...(isSyn ? option(OPTION.segmentSize, [LARGEST_SEGMENT >> 8, LARGEST_SEGMENT & 0xff]) : []),
    ...(isSyn ? option(OPTION.windowScale, [WINDOW_SCALE]) : []),
    ...(isSyn ? option(OPTION.maySack, []) : []),
    ...option(OPTION.timestamps, timestamps.flatMap(bytesOf)),
    ...(sackEdges.length > 0 ? option(OPTION.sack, sackEdges.flatMap(bytesOf)) : []),
  ];
  const window = Math.ceil(segment.window / (isSyn ? 1 : 2 ** WINDOW_SCALE));
  const header = portsHeader(from, to, 20 + options.length);
  header.writeUInt32BE(sequence >>> 0, 4);
  header.writeUInt32BE(flags & TCP_FLAGS.ACK ? acknowledged >>> 0 : 0, 8);
  header.set([(header.length / 4) << 4, flags], 12);
  header.writeUInt16BE(flags & TCP_FLAGS.RST ? 0 : Math.min(window, 0xffff), 14);
  header.set(options, 20);
  const packet = ipPacket(TCP, from, to, header, data);
  packet.writeUInt16BE(transportChecksum(packet, TCP), IP_HEADER + 16);
  return packet;
}

/** `from` tells `to` that no socket has its port, quoting the headers of a datagram that went the other way. */
export function portUnreachablePacket(from: Endpoint, to: Endpoint): Buffer {
  const header = Buffer.from([3, 3, 0, 0, 0, 0, 0, 0]);
  const packet = ipPacket(ICMP, from, to, header, udpPacket(to, from, NOTHING));
  packet.writeUInt16BE(checksum(packet.subarray(IP_HEADER)), IP_HEADER + 2);
  return packet;
}

export function addressBytes(address: string): number[] {
  return address.split('.').map(Number);
}

/** Padded in front to whole words. */
function option(kind: number, value: number[]): number[] {
  const length = 2 + value.length;
  return [...Array<number>(-length & 3).fill(OPTION.none), kind, length, ...value];
}

function bytesOf(word: number): number[] {
  return [24, 16, 8, 0].map((shift) => (word >>> shift) & 0xff);
}

function portsHeader(from: Endpoint, to: Endpoint, size: number): Buffer {
  const header = Buffer.alloc(size);
  header.writeUInt16BE(from.port, 0);
  header.writeUInt16BE(to.port, 2);
  return header;
}

function ipPacket(protocol: number, from: Endpoint, to: Endpoint, header: Buffer, data: Buffer): Buffer {
  const [dontFragment, timeToLive] = [0x40, 64];
  const fields = [0x45, 0, 0, 0, 0, 0, dontFragment, 0, timeToLive, protocol, 0, 0];
  const ip = Buffer.from([...fields, ...addressBytes(from.address), ...addressBytes(to.address)]);
  ip.writeUInt16BE(IP_HEADER + header.length + data.length, 2);
  ip.writeUInt16BE(checksum(ip), 10);
  return Buffer.concat([ip, header, data]);
}

/** Covers the pseudo-header too, whose addresses stand just before the transport's header. */
function transportChecksum(packet: Buffer, protocol: number): number {
  return checksum(packet.subarray(IP_HEADER - 8), protocol + packet.length - IP_HEADER);
}

/** The Internet checksum of RFC 1071. */
function checksum(bytes: Buffer, initial = 0): number {
  let sum = initial;
  for (let at = 0; at < bytes.length; at += 2) sum += ((bytes[at] as number) << 8) | (bytes[at + 1] ?? 0);
  while (sum > 0xffff) sum = (sum % 0x10000) + Math.floor(sum / 0x10000);
  return 0xffff - sum;
}
