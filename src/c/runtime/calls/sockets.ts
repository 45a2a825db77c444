import { defined } from '../../../common/assert.js';
import * as q from '../../../kernel/api.js';
import { O_CLOEXEC } from '../descriptors.js';
import { Refusal } from '../errno.js';
import type { Call, Caller } from '../process.js';
import { mayWaitOn } from './descriptors.js';

const AF_UNSPEC = 0;
const FAMILY_SIZE = 2;
const SOCKADDR_IN_SIZE = 16;
const SOCKADDR_STORAGE_SIZE = 128;
/** Where one is put together. */
const SOCKADDR_BYTES = new Uint8Array(SOCKADDR_IN_SIZE);
const SOCKADDR = new DataView(SOCKADDR_BYTES.buffer);
const MSG_TRUNC = 0x20;
/** More than any datagram or any message of a socket pair. */
const LONGEST_MESSAGE = 1 << 20;
const RECEIVE_FLAGS = q.MSG_PEEK | q.MSG_DONTWAIT | q.MSG_WAITALL;
const TYPE_FLAGS = q.SOCK_NONBLOCK | O_CLOEXEC;

/** Addresses in both forms, since converting one anew would be much of what a datagram costs. */
const [texts, words] = [new Map<number, string>(), new Map<string, number>()];
const MOST_ADDRESSES = 65_536;

function remember(word: number, text: string): void {
  if (texts.size === MOST_ADDRESSES) for (const known of [texts, words]) known.clear();
  texts.set(word, text);
  words.set(text, word);
}

/** `word` is as a little-endian load gives the four bytes. */
function textOf(word: number): string {
  if (!texts.has(word)) remember(word, [0, 8, 16, 24].map((shift) => (word >>> shift) & 0xff).join('.'));
  return defined(texts.get(word));
}

function wordOf(text: string): number {
  if (!words.has(text))
    remember(
      text.split('.').reduceRight((word, part) => (word << 8) | Number(part), 0),
      text,
    );
  return defined(words.get(text));
}

const swapped = (port: number): number => ((port & 0xff) << 8) | (port >>> 8);

/** Linux takes AF_UNSPEC for AF_INET, where `connect` has not given it a meaning. */
function endpointAt({ memory }: Caller, at: number, size: number): q.Endpoint {
  if (size < SOCKADDR_IN_SIZE || size > SOCKADDR_STORAGE_SIZE) throw new Refusal('EINVAL');
  const familyAndPort = memory.int(at);
  const family = familyAndPort & 0xffff;
  if (family !== q.AF_INET && family !== AF_UNSPEC) throw new Refusal('EAFNOSUPPORT');
  return { address: textOf(memory.int(at + 4)), port: swapped(familyAndPort >>> 16) };
}

const familyAt = ({ memory }: Caller, at: number): number => memory.read(at, FAMILY_SIZE).readUInt16LE();

/** A TCP socket and a pair of SOCK_SEQPACKET take no notice of an address, whatever it holds. */
function destinationAt(thread: Caller, fd: number, at: number, size: number): q.Endpoint | undefined {
  if (!at || !size) return undefined;
  const about = thread.descriptors.about(fd);
  if (about?.type === (about?.isPair ? q.SOCK_SEQPACKET : q.SOCK_STREAM)) return undefined;
  if (about?.isPair) throw new Refusal(about.type === q.SOCK_STREAM ? 'EISCONN' : 'EINVAL');
  return endpointAt(thread, at, size);
}

/** Null for AF_UNSPEC, which needs no more than the family. */
function peerAt(thread: Caller, at: number, size: number): q.Endpoint | null {
  return size >= FAMILY_SIZE && familyAt(thread, at) === AF_UNSPEC ? null : endpointAt(thread, at, size);
}

/** Gives as much as fits, and the size of the whole. An end of a socket pair has only a family. */
function giveAddress({ memory }: Caller, at: number, sizeAt: number, { address, port }: q.Endpoint): void {
  const room = memory.int(sizeAt);
  if (room < 0) throw new Refusal('EINVAL');
  const size = address === '' ? FAMILY_SIZE : SOCKADDR_IN_SIZE;
  SOCKADDR.setUint16(0, address === '' ? q.AF_UNIX : q.AF_INET, true);
  SOCKADDR.setUint16(2, port);
  if (address !== '') SOCKADDR.setInt32(4, wordOf(address), true);
  const given = Math.min(room, size);
  memory.write(at, given === SOCKADDR_IN_SIZE ? SOCKADDR_BYTES : SOCKADDR_BYTES.subarray(0, given));
  memory.setInt(sizeAt, size);
}

export const socketCalls: Record<string, Call> = {
  *socket({ sys, descriptors }, domain, flags, protocol) {
    const type = flags & ~TYPE_FLAGS;
    const own = { [q.SOCK_STREAM]: q.IPPROTO_TCP, [q.SOCK_DGRAM]: q.IPPROTO_UDP }[type];
    if (domain === q.AF_INET && own && protocol !== 0 && protocol !== own)
      throw new Refusal('EPROTONOSUPPORT');
    const fd = yield* sys.socket(domain, flags & ~O_CLOEXEC, protocol);
    return yield* descriptors.adopt(fd, { type }, flags);
  },
  *socketpair({ sys, memory, descriptors }, domain, flags, into) {
    const type = flags & ~TYPE_FLAGS;
    memory.checkWritable(into, 8);
    const [a, b] = yield* sys.socketpair(domain, flags & ~O_CLOEXEC);
    memory.setInts(
      into,
      yield* descriptors.adopt(a, { type, isPair: true }, flags),
      yield* descriptors.adopt(b, { type, isPair: true }, flags),
    );
  },
  bind(thread, fd, at, size) {
    const own = thread.descriptors.get(fd);
    const local = endpointAt(thread, at, size);
    if (familyAt(thread, at) === AF_UNSPEC && local.address !== q.INADDR_ANY)
      throw new Refusal('EAFNOSUPPORT');
    return thread.sys.bind(own, local);
  },
  listen: ({ sys, descriptors }, fd, backlog) => sys.listen(descriptors.get(fd), backlog),
  *accept(thread, listener, at, sizeAt, flags) {
    const { sys, descriptors } = thread;
    const { fd, peer } = yield* sys.accept(descriptors.get(listener));
    const adopted = yield* descriptors.adopt(fd, { type: q.SOCK_STREAM }, flags);
    if (flags & q.SOCK_NONBLOCK) yield* sys.fcntl(descriptors.get(adopted), q.F_SETFL, q.O_NONBLOCK);
    if (at) giveAddress(thread, at, sizeAt, peer);
    return adopted;
  },
  connect: (thread, fd, at, size) => thread.sys.connect(thread.descriptors.get(fd), peerAt(thread, at, size)),
  send(thread, fd, parts, count, given, to, size) {
    const { sys, memory, descriptors } = thread;
    const own = mayWaitOn(thread, fd);
    // Linux looks at a message's length before its bytes, and at a stream's only as it copies them.
    const hasUnderflowed = count === 1 && memory.int(parts + 4) < 0;
    if (hasUnderflowed && descriptors.about(fd)?.type === q.SOCK_DGRAM) throw new Refusal('EMSGSIZE');
    const data = memory.gather(parts, count);
    const flags = given & (q.MSG_DONTWAIT | q.MSG_MORE);
    const destination = destinationAt(thread, fd, to, size);
    return destination ? sys.sendto(own, data, destination, flags) : sys.send(own, data, flags);
  },
  *receive(thread, fd, parts, count, given, fromAt, sizeAt) {
    const { sys, memory, descriptors } = thread;
    const own = mayWaitOn(thread, fd);
    const room = memory.roomIn(parts, count);
    const flags = given & RECEIVE_FLAGS;
    if (!fromAt && !(given & MSG_TRUNC))
      return memory.scatter(parts, count, yield* sys.recv(own, room, flags));
    const type = descriptors.about(fd)?.type ?? (yield* sys.getsockopt(own, q.SOL_SOCKET, q.SO_TYPE));
    const isStream = type === q.SOCK_STREAM;
    const { data, from } = yield* sys.recvfrom(
      own,
      given & MSG_TRUNC && !isStream ? LONGEST_MESSAGE : room,
      flags,
    );
    memory.scatter(parts, count, data);
    if (fromAt && (isStream || from.address === '')) memory.setInt(sizeAt, 0);
    else if (fromAt) giveAddress(thread, fromAt, sizeAt, from);
    return data.length;
  },
  shutdown: ({ sys, descriptors }, fd, how) => sys.shutdown(descriptors.get(fd), how),
  *socket_name(thread, fd, at, sizeAt, ofPeer) {
    const endpoint = yield* thread.sys[ofPeer ? 'getpeername' : 'getsockname'](thread.descriptors.get(fd));
    giveAddress(thread, at, sizeAt, endpoint);
  },
  *resolve({ sys, memory }, name, into) {
    const address = yield* sys.resolve(memory.text(name));
    memory.setInt(into, wordOf(address));
  },
};
