import * as q from '../../../kernel/api.js';
import { O_CLOEXEC } from '../descriptors.js';
import { Refusal } from '../errno.js';
import type { Call, Caller } from '../process.js';

const AF_UNSPEC = 0;
const FAMILY_SIZE = 2;
const SOCKADDR_IN_SIZE = 16;
const MSG_TRUNC = 0x20;
/** More than any datagram or any message of a socket pair. */
const LONGEST_MESSAGE = 1 << 20;
const RECEIVE_FLAGS = q.MSG_PEEK | q.MSG_DONTWAIT | q.MSG_WAITALL;
const TYPE_FLAGS = q.SOCK_NONBLOCK | O_CLOEXEC;

/** The last address that a program used, in both forms. Converting it anew would be much of what a datagram costs. */
class LastAddress {
  private word = 0;
  private text = '0.0.0.0';

  /** `word` is as a little-endian load gives the four bytes. */
  textOf(word: number): string {
    if (word !== this.word) this.text = [0, 8, 16, 24].map((shift) => (word >>> shift) & 0xff).join('.');
    this.word = word;
    return this.text;
  }

  wordOf(text: string): number {
    if (text !== this.text)
      this.word = text.split('.').reduceRight((word, part) => (word << 8) | Number(part), 0);
    this.text = text;
    return this.word;
  }
}

const swapped = (port: number): number => ((port & 0xff) << 8) | (port >>> 8);

function endpointAt({ memory, process }: Caller, at: number, size: number): q.Endpoint {
  if (size < SOCKADDR_IN_SIZE) throw new Refusal('EINVAL');
  const familyAndPort = memory.int(at);
  if ((familyAndPort & 0xffff) !== q.AF_INET) throw new Refusal('EAFNOSUPPORT');
  return {
    address: process.part(LastAddress).textOf(memory.int(at + 4)),
    port: swapped(familyAndPort >>> 16),
  };
}

/** Null for AF_UNSPEC, which needs no more than the family. */
function peerAt(thread: Caller, at: number, size: number): q.Endpoint | null {
  const isUnspecified =
    size >= FAMILY_SIZE && thread.memory.read(at, FAMILY_SIZE).readUInt16LE() === AF_UNSPEC;
  return isUnspecified ? null : endpointAt(thread, at, size);
}

/** Gives as much as fits, and the size of the whole. An end of a socket pair has only a family. */
function giveAddress(
  { memory, process }: Caller,
  at: number,
  sizeAt: number,
  { address, port }: q.Endpoint,
): void {
  const room = memory.int(sizeAt);
  if (room < 0) throw new Refusal('EINVAL');
  const sockaddr = Buffer.allocUnsafe(address === '' ? FAMILY_SIZE : SOCKADDR_IN_SIZE).fill(0);
  sockaddr.writeUInt16LE(address === '' ? q.AF_UNIX : q.AF_INET);
  if (address !== '') {
    sockaddr.writeUInt16BE(port, 2);
    sockaddr.writeInt32LE(process.part(LastAddress).wordOf(address), 4);
  }
  memory.write(at, room < sockaddr.length ? sockaddr.subarray(0, room) : sockaddr);
  memory.setInt(sizeAt, sockaddr.length);
}

function* typeOf({ sys, descriptors }: Caller, fd: number): q.Op<number> {
  return descriptors.about(fd)?.type ?? (yield* sys.getsockopt(descriptors.get(fd), q.SOL_SOCKET, q.SO_TYPE));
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
      yield* descriptors.adopt(a, { type }, flags),
      yield* descriptors.adopt(b, { type }, flags),
    );
  },
  bind: (thread, fd, at, size) => thread.sys.bind(thread.descriptors.get(fd), endpointAt(thread, at, size)),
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
    const own = descriptors.get(fd);
    const data = memory.gather(parts, count);
    const flags = given & q.MSG_DONTWAIT;
    return to && size
      ? sys.sendto(own, data, endpointAt(thread, to, size), flags)
      : sys.send(own, data, flags);
  },
  *receive(thread, fd, parts, count, given, fromAt, sizeAt) {
    const { sys, memory, descriptors } = thread;
    const own = descriptors.get(fd);
    const room = memory.roomIn(parts, count);
    const flags = given & RECEIVE_FLAGS;
    if (!fromAt && !(given & MSG_TRUNC))
      return memory.scatter(parts, count, yield* sys.recv(own, room, flags));
    const isStream = (yield* typeOf(thread, fd)) === q.SOCK_STREAM;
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
  *resolve({ sys, memory, process }, name, into) {
    const address = yield* sys.resolve(memory.text(name));
    memory.setInt(into, process.part(LastAddress).wordOf(address));
  },
};
