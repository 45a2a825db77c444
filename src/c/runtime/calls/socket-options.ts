import * as q from '../../../kernel/api.js';
import { numberOf, Refusal } from '../errno.js';
import type { Call } from '../process.js';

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
  decode: (bytes) => bytes.readIntLE(0, bytes.length < 4 ? 1 : 4) & 0xff,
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

const SO_REUSEPORT = 15;
/** The headers' numbers for the timeouts are those for a time_t of 64 bits. */
const RENAMED: Readonly<Record<number, number>> = { 66: q.SO_RCVTIMEO, 67: q.SO_SNDTIMEO };

/** By level and name. The rest are ints. */
const CODECS: Readonly<Record<number, Readonly<Record<number, Codec>>>> = {
  [q.SOL_SOCKET]: {
    [q.SO_RCVTIMEO]: TIMEVAL,
    [q.SO_SNDTIMEO]: TIMEVAL,
    [q.SO_RCVBUF]: SIZE,
    [q.SO_SNDBUF]: SIZE,
    [q.SO_LINGER]: LINGER,
    [q.SO_ERROR]: ERROR,
  },
  [q.IPPROTO_IP]: {
    [q.IP_ADD_MEMBERSHIP]: GROUP,
    [q.IP_DROP_MEMBERSHIP]: GROUP,
    [q.IP_MULTICAST_TTL]: INT_OR_CHAR,
    [q.IP_MULTICAST_LOOP]: INT_OR_CHAR,
  },
  [q.IPPROTO_TCP]: { [q.TCP_KEEPIDLE]: SECONDS, [q.TCP_KEEPINTVL]: SECONDS },
};

/** Options that change nothing on a board, with Linux's defaults. Programs set them, and give up if they are refused. */
const INERT: Readonly<Record<number, Readonly<Record<number, number>>>> = {
  // SO_DEBUG, SO_DONTROUTE, SO_OOBINLINE, SO_PRIORITY, SO_REUSEPORT, SO_BINDTODEVICE and SO_MARK
  [q.SOL_SOCKET]: { 1: 0, 5: 0, 10: 0, 12: 0, [SO_REUSEPORT]: 0, 25: 0, 36: 0 },
  // IP_TOS, IP_TTL, IP_MTU_DISCOVER and IP_MULTICAST_IF
  [q.IPPROTO_IP]: { 1: 0, 2: 64, 10: 1, 32: 0 },
  // TCP_MAXSEG, TCP_DEFER_ACCEPT and TCP_FASTOPEN
  [q.IPPROTO_TCP]: { 2: 536, 9: 0, 23: 0 },
};

const nameFor = (level: number, name: number): number => (level === q.SOL_SOCKET && RENAMED[name]) || name;

export const socketOptionCalls: Record<string, Call> = {
  *get_option({ sys, memory, descriptors }, fd, level, given, into, sizeAt) {
    const name = nameFor(level, given);
    const own = descriptors.get(fd);
    const room = memory.int(sizeAt);
    if (room < 0) throw new Refusal('EINVAL');
    const inert = INERT[level]?.[name];
    if (inert !== undefined) yield* sys.getsockopt(own, q.SOL_SOCKET, q.SO_TYPE);
    const kept = descriptors.about(fd)?.inertOptions?.get(`${level} ${name}`);
    const value = kept ?? inert ?? (yield* sys.getsockopt(own, level, name));
    const bytes = (CODECS[level]?.[name] ?? INT).encode(value);
    memory.setInts(sizeAt, memory.write(into, bytes.subarray(0, room)));
  },
  *set_option({ sys, memory, descriptors }, fd, level, given, at, size) {
    const name = nameFor(level, given);
    const own = descriptors.get(fd);
    const about = descriptors.about(fd);
    if (INERT[level]?.[name] === undefined) {
      const codec = CODECS[level]?.[name] ?? INT;
      if (size < codec.size) throw new Refusal('EINVAL');
      const value = codec.decode(memory.read(at, size));
      yield* sys.setsockopt(own, level, name, value);
      if (about && typeof value === 'object') about.lingers = Boolean(value.onoff && value.linger);
      return;
    }
    const value = size > 0 ? memory.read(at, size).readIntLE(0, Math.min(size, 4)) : 0;
    const type = yield* sys.getsockopt(own, q.SOL_SOCKET, q.SO_TYPE);
    // Datagram sockets share a port by either option.
    if (level === q.SOL_SOCKET && name === SO_REUSEPORT && value && type === q.SOCK_DGRAM)
      yield* sys.setsockopt(own, level, q.SO_REUSEADDR, true);
    if (about) (about.inertOptions ??= new Map()).set(`${level} ${name}`, value);
  },
};
