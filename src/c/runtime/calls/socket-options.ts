import { wordsOf } from '../../../common/text.js';
import * as q from '../../../kernel/api.js';
import { numberOf, Refusal } from '../errno.js';
import { pidOf, type Call } from '../process.js';

/** How C lays out an option's value. */
interface Codec {
  /** The least that `setsockopt` must be given. */
  readonly size: number;
  decode(bytes: Buffer): number | string | q.Linger;
  encode(value: unknown): Buffer;
}

function ints(...values: number[]): Buffer {
  return Buffer.from(Int32Array.from(values).buffer);
}

const INT: Codec = {
  size: 4,
  decode: (bytes) => bytes.readInt32LE(),
  encode: (value) => ints(Number(value)),
};
/** Linux takes any size, and treats one below zero as the largest. */
const SIZE: Codec = { ...INT, decode: (bytes) => bytes.readUInt32LE() };
/** The options of IP take a char as well. */
const INT_OR_CHAR: Codec = {
  ...INT,
  size: 1,
  decode: (bytes) => (bytes.length < 4 ? bytes.readUInt8() : bytes.readInt32LE()),
};
const SECONDS: Codec = {
  size: 4,
  decode: (bytes) => 1000 * bytes.readInt32LE(),
  encode: (value) => ints(Number(value) / 1000),
};
const TIMEVAL: Codec = {
  size: 16,
  decode(bytes) {
    const micros = bytes.readInt32LE(8);
    if (micros < 0 || micros >= 1e6) throw new Refusal('EDOM');
    return Math.max(0, Number(bytes.readBigInt64LE()) * 1000 + micros / 1000);
  },
  encode: (value) => ints(Number(value) / 1000, 0, Math.round(Number(value) * 1000) % 1e6, 0),
};
const LINGER: Codec = {
  size: 8,
  decode: (bytes) => ({ onoff: bytes.readInt32LE(), linger: 1000 * bytes.readUInt32LE(4) }),
  encode: (value) => ints(Number((value as q.Linger).onoff), (value as q.Linger).linger / 1000),
};
const GROUP: Codec = { ...INT, size: 8, decode: (bytes) => bytes.subarray(0, 4).join('.') };
const ERROR: Codec = { ...INT, encode: (code) => ints(code ? numberOf(code as q.Errno) : 0) };

/** Of an interface's name or address, which changes nothing, the first four bytes read back. */
const INTERFACE: Codec = { ...INT, size: 0, decode: (bytes) => Buffer.concat([bytes], 4).readInt32LE() };
/** Every program is root. */
const CREDENTIALS: Codec = { ...INT, encode: (id) => ints(pidOf(Number(id)), 0, 0) };

const TCP_STATES = wordsOf(
  'established syn-sent syn-received fin-wait-1 fin-wait-2 time-wait closed close-wait last-ack listen closing',
);
/** A segment's headers, and the options that every connection has: timestamps and selective acknowledgements. */
const [HEADERS, TCP_OPTIONS] = [52, 0x3];

/** Linux's `struct tcp_info`, as far as `tcpi_total_retrans`. */
function encodeInfo(value: unknown): Buffer {
  const info = value as q.TcpInfo;
  const { timeouts, segmentSize: size } = info;
  const congestion = { open: 0, recovery: 3, timeout: 4 }[info.congestion];
  const [retry, trip, deviation] = [info.retryTime, info.roundTrip, info.roundTripDeviation].map((time) =>
    Math.round(time * 1000),
  ) as [number, number, number];
  return Buffer.concat([
    Buffer.of(TCP_STATES.indexOf(info.state) + 1, congestion, timeouts, 0, timeouts, TCP_OPTIONS, 0, 0),
    ints(retry, 0, size, size, info.unacknowledged, 0, info.lost, 0, 0),
    ints(info.sinceDataSent, 0, info.sinceDataReceived, info.sinceHeard),
    ints(size + HEADERS, 0, trip, deviation, Math.min(info.threshold, 2 ** 31 - 1), info.window, size, 3),
    ints(0, 0, info.retransmitted),
  ]);
}

const [SO_BINDTODEVICE, IP_MULTICAST_IF] = [25, 32];
/** The headers' numbers for the options with times are those for a time_t of 64 bits. */
const RENAMED: Readonly<Record<number, number>> = {
  63: q.SO_TIMESTAMP,
  64: q.SO_TIMESTAMPNS,
  66: q.SO_RCVTIMEO,
  67: q.SO_SNDTIMEO,
};

/** By level and name. The rest are ints. */
const CODECS: Readonly<Record<number, Readonly<Record<number, Codec>>>> = {
  [q.SOL_SOCKET]: {
    [q.SO_RCVTIMEO]: TIMEVAL,
    [q.SO_SNDTIMEO]: TIMEVAL,
    [q.SO_RCVBUF]: SIZE,
    [q.SO_SNDBUF]: SIZE,
    [q.SO_LINGER]: LINGER,
    [q.SO_ERROR]: ERROR,
    [q.SO_PEERCRED]: CREDENTIALS,
    [SO_BINDTODEVICE]: INTERFACE,
  },
  [q.IPPROTO_IP]: {
    [q.IP_ADD_MEMBERSHIP]: GROUP,
    [q.IP_DROP_MEMBERSHIP]: GROUP,
    [q.IP_MULTICAST_TTL]: INT_OR_CHAR,
    [q.IP_MULTICAST_LOOP]: INT_OR_CHAR,
    [q.IP_PKTINFO]: INT_OR_CHAR,
    [q.IP_TOS]: INT_OR_CHAR,
    [q.IP_TTL]: INT_OR_CHAR,
    [IP_MULTICAST_IF]: INTERFACE,
  },
  [q.IPPROTO_TCP]: {
    [q.TCP_KEEPIDLE]: SECONDS,
    [q.TCP_KEEPINTVL]: SECONDS,
    [q.TCP_LINGER2]: SECONDS,
    [q.TCP_INFO]: { ...INT, encode: encodeInfo },
  },
};

const nameFor = (level: number, name: number): number => (level === q.SOL_SOCKET && RENAMED[name]) || name;

export const socketOptionCalls: Record<string, Call> = {
  *get_option({ sys, memory, descriptors }, fd, level, given, into, sizeAt) {
    const name = nameFor(level, given);
    const own = descriptors.get(fd);
    const room = memory.int(sizeAt);
    if (room < 0) throw new Refusal('EINVAL');
    const value = yield* sys.getsockopt(own, level, name);
    const bytes = (CODECS[level]?.[name] ?? INT).encode(value);
    memory.setInts(sizeAt, memory.write(into, bytes.subarray(0, room)));
  },
  *set_option({ sys, memory, descriptors }, fd, level, given, at, size) {
    const name = nameFor(level, given);
    const own = descriptors.get(fd);
    const about = descriptors.about(fd);
    const codec = CODECS[level]?.[name] ?? INT;
    if (size < codec.size) throw new Refusal('EINVAL');
    const value = codec.decode(memory.read(at, size));
    yield* sys.setsockopt(own, level, name, value);
    if (about && typeof value === 'object') about.lingers = Boolean(value.onoff && value.linger);
  },
};
