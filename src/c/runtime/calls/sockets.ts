import * as q from '../../../kernel/api.js';
import { destinationAt, endpointAt, giveAddress, isUnixName, localAt, peerAt, wordOf } from '../addresses.js';
import { O_CLOEXEC } from '../descriptors.js';
import { Refusal } from '../errno.js';
import type { Call, Caller } from '../process.js';
import { andThen } from './continuation.js';
import { mayWaitOn } from './descriptors.js';

const MSG_TRUNC = 0x20;
/** More than any datagram or any message of an AF_UNIX socket. */
const LONGEST_MESSAGE = 1 << 20;
const RECEIVE_FLAGS = q.MSG_PEEK | q.MSG_DONTWAIT | q.MSG_WAITALL;
const TYPE_FLAGS = q.SOCK_NONBLOCK | O_CLOEXEC;

function* sendTo(
  thread: Caller,
  fd: number,
  data: Buffer,
  at: number,
  size: number,
  flags: number,
): q.Op<number> {
  const [{ sys }, own] = [thread, thread.descriptors.get(fd)];
  const to = yield* destinationAt(thread, fd, at, size);
  return yield* to === undefined ? sys.send(own, data, flags) : sys.sendto(own, data, to, flags);
}

/** For a socket that the program did not make itself. */
function* withTypeOf(sys: q.Sys, fd: number, use: (type: number) => q.Op<number>): q.Op<number> {
  return yield* use(yield* sys.getsockopt(fd, q.SOL_SOCKET, q.SO_TYPE));
}

export const socketCalls: Record<string, Call> = {
  *socket({ sys, descriptors }, domain, flags, protocol) {
    const type = flags & ~TYPE_FLAGS;
    const own = { [q.SOCK_STREAM]: q.IPPROTO_TCP, [q.SOCK_DGRAM]: q.IPPROTO_UDP }[type];
    if (domain === q.AF_INET && own && protocol !== 0 && protocol !== own)
      throw new Refusal('EPROTONOSUPPORT');
    if (domain === q.AF_UNIX && protocol !== 0 && protocol !== q.AF_UNIX)
      throw new Refusal('EPROTONOSUPPORT');
    const fd = yield* sys.socket(domain, flags & ~O_CLOEXEC, protocol);
    return yield* descriptors.adopt(fd, { type, isUnix: domain === q.AF_UNIX }, flags);
  },
  *socketpair({ sys, memory, descriptors }, domain, flags, into) {
    const type = flags & ~TYPE_FLAGS;
    memory.checkWritable(into, 8);
    const [a, b] = yield* sys.socketpair(domain, flags & ~O_CLOEXEC);
    memory.setInts(
      into,
      yield* descriptors.adopt(a, { type, isUnix: true, isPipe: true }, flags),
      yield* descriptors.adopt(b, { type, isUnix: true, isPipe: true }, flags),
    );
  },
  *bind(thread, fd, at, size) {
    const own = thread.descriptors.get(fd);
    yield* thread.sys.bind(own, yield* localAt(thread, fd, at, size));
  },
  listen: ({ sys, descriptors }, fd, backlog) => sys.listen(descriptors.get(fd), backlog),
  *accept(thread, listener, at, sizeAt, flags) {
    const { sys, descriptors } = thread;
    const { fd, peer } = yield* sys.accept(descriptors.get(listener));
    const type = descriptors.about(listener)?.type ?? q.SOCK_STREAM;
    const adopted = yield* descriptors.adopt(fd, { type, isUnix: isUnixName(peer.address) }, flags);
    if (flags & q.SOCK_NONBLOCK) yield* sys.fcntl(descriptors.get(adopted), q.F_SETFL, q.O_NONBLOCK);
    if (at) giveAddress(thread, at, sizeAt, peer);
    return adopted;
  },
  *connect(thread, fd, at, size) {
    const own = thread.descriptors.get(fd);
    yield* thread.sys.connect(own, yield* peerAt(thread, fd, at, size));
  },
  send(thread, fd, parts, count, given, to, size) {
    const { sys, memory, descriptors } = thread;
    const own = mayWaitOn(thread, fd);
    // Linux looks at a message's length before its bytes, and at a stream's only as it copies them.
    const hasUnderflowed = count === 1 && memory.int(parts + 4) < 0;
    const about = descriptors.about(fd);
    if (hasUnderflowed && about?.type === q.SOCK_DGRAM) throw new Refusal('EMSGSIZE');
    const data = memory.gather(parts, count);
    const flags = given & (q.MSG_DONTWAIT | q.MSG_MORE);
    if (!to || !size) return sys.send(own, data, flags);
    // The commonest case is spared two generators.
    const isUdp = about?.type === q.SOCK_DGRAM && !about.isUnix;
    return isUdp
      ? sys.sendto(own, data, endpointAt(thread, to, size), flags)
      : sendTo(thread, fd, data, to, size, flags);
  },
  receive(thread, fd, parts, count, given, fromAt, sizeAt) {
    const { sys, memory, descriptors } = thread;
    const own = mayWaitOn(thread, fd);
    const room = memory.roomIn(parts, count);
    const flags = given & RECEIVE_FLAGS;
    if (!fromAt && !(given & MSG_TRUNC))
      return andThen(sys.recv(own, room, flags), (data) => memory.scatter(parts, count, data));
    const receiveAs = (type: number): q.Op<number> => {
      const isStream = type === q.SOCK_STREAM;
      const max = given & MSG_TRUNC && !isStream ? LONGEST_MESSAGE : room;
      return andThen(sys.recvfrom(own, max, flags), ({ data, from }) => {
        memory.scatter(parts, count, data);
        if (fromAt && (isUnixName(from.address) ? from.address === '' : isStream)) memory.setInt(sizeAt, 0);
        else if (fromAt) giveAddress(thread, fromAt, sizeAt, from);
        return data.length;
      });
    };
    const type = descriptors.about(fd)?.type;
    return type === undefined ? withTypeOf(sys, own, receiveAs) : receiveAs(type);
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
