import * as q from '../../../kernel/api.js';
import { O_CLOEXEC } from '../descriptors.js';
import { Refusal } from '../errno.js';
import type { Memory } from '../memory.js';
import type { Call, Thread } from '../thread.js';

const SOCKADDR_IN_SIZE = 16;
const MSG_TRUNC = 0x20;
/** More than any datagram or any message of a socket pair. */
const LONGEST_MESSAGE = 1 << 20;
const RECEIVE_FLAGS = q.MSG_PEEK | q.MSG_DONTWAIT | q.MSG_WAITALL;
const TYPE_FLAGS = q.SOCK_NONBLOCK | O_CLOEXEC;

function endpointAt(memory: Memory, at: number, size: number): q.Endpoint {
  if (size < SOCKADDR_IN_SIZE) throw new Refusal('EINVAL');
  const bytes = memory.read(at, SOCKADDR_IN_SIZE);
  if (bytes.readUInt16LE() !== q.AF_INET) throw new Refusal('EAFNOSUPPORT');
  return { address: `${bytes[4]}.${bytes[5]}.${bytes[6]}.${bytes[7]}`, port: bytes.readUInt16BE(2) };
}

const bytesOf = (address: string): number[] => address.split('.').map(Number);

/** An end of a socket pair has only a family. */
function sockaddrOf({ address, port }: q.Endpoint): Buffer {
  if (address === '') return Buffer.of(q.AF_UNIX, 0);
  return Buffer.of(q.AF_INET, 0, port >> 8, port, ...bytesOf(address), 0, 0, 0, 0, 0, 0, 0, 0);
}

/** As much as fits, and the size of the whole. */
function giveAddress(memory: Memory, at: number, sizeAt: number, sockaddr: Buffer): void {
  const room = memory.int(sizeAt);
  if (room < 0) throw new Refusal('EINVAL');
  memory.write(at, sockaddr.subarray(0, room));
  memory.setInts(sizeAt, sockaddr.length);
}

function* typeOf({ sys, descriptors }: Thread, fd: number): q.Op<number> {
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
  bind: ({ sys, memory, descriptors }, fd, at, size) =>
    sys.bind(descriptors.get(fd), endpointAt(memory, at, size)),
  listen: ({ sys, descriptors }, fd, backlog) => sys.listen(descriptors.get(fd), backlog),
  *accept({ sys, memory, descriptors }, listener, at, sizeAt, flags) {
    const { fd, peer } = yield* sys.accept(descriptors.get(listener));
    const adopted = yield* descriptors.adopt(fd, { type: q.SOCK_STREAM }, flags);
    if (flags & q.SOCK_NONBLOCK) yield* sys.fcntl(descriptors.get(adopted), q.F_SETFL, q.O_NONBLOCK);
    if (at) giveAddress(memory, at, sizeAt, sockaddrOf(peer));
    return adopted;
  },
  connect: ({ sys, memory, descriptors }, fd, at, size) =>
    sys.connect(descriptors.get(fd), endpointAt(memory, at, size)),
  send({ sys, memory, descriptors }, fd, parts, count, given, to, size) {
    const own = descriptors.get(fd);
    const data = memory.gather(parts, count);
    const flags = given & q.MSG_DONTWAIT;
    return to && size
      ? sys.sendto(own, data, endpointAt(memory, to, size), flags)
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
    if (fromAt)
      giveAddress(
        memory,
        fromAt,
        sizeAt,
        isStream || from.address === '' ? Buffer.alloc(0) : sockaddrOf(from),
      );
    return data.length;
  },
  shutdown: ({ sys, descriptors }, fd, how) => sys.shutdown(descriptors.get(fd), how),
  *socket_name({ sys, memory, descriptors }, fd, at, sizeAt, ofPeer) {
    const endpoint = yield* sys[ofPeer ? 'getpeername' : 'getsockname'](descriptors.get(fd));
    giveAddress(memory, at, sizeAt, sockaddrOf(endpoint));
  },
  *resolve({ sys, memory }, name, into) {
    memory.write(into, Buffer.from(bytesOf(yield* sys.resolve(memory.text(name)))));
  },
};
