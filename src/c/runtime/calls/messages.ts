// sendmsg and recvmsg, with their control data.

import { unless } from '../../../common/errors.js';
import * as q from '../../../kernel/api.js';
import { destinationAt, giveAddress, textOf, wordOf } from '../addresses.js';
import { O_CLOEXEC } from '../descriptors.js';
import { Refusal } from '../errno.js';
import { pidOf, type Call, type Caller } from '../process.js';
import { mayWaitOn } from './descriptors.js';

/** Where the members of `struct msghdr` stand. */
const MESSAGE = { name: 0, nameSize: 4, parts: 8, count: 12, control: 16, controlSize: 20, flags: 24 };
/** That of `struct cmsghdr`: a length, a level and a type. */
const HEADER_SIZE = 12;
const [MSG_CTRUNC, MSG_TRUNC, MSG_CMSG_CLOEXEC] = [0x8, 0x20, 0x4000_0000];
const [SCM_RIGHTS, SCM_CREDENTIALS] = [1, 2];
/** The headers' numbers, which are those for a time_t of 64 bits. */
const [SCM_TIMESTAMP, SCM_TIMESTAMPNS] = [63, 64];
/** As libc/names.c numbers the interfaces. */
const [LOOPBACK, ETHERNET] = [1, 2];
const SENDING = q.MSG_DONTWAIT | q.MSG_MORE;
const RECEIVING = q.MSG_PEEK | q.MSG_DONTWAIT | q.MSG_WAITALL;

/** One control message. All that a board has are made of words. */
type Item = readonly [level: number, type: number, ...words: number[]];

/** As Linux does, a socket passes over the levels that are not its own. */
function readControl({ memory, descriptors }: Caller, message: number): q.SendOptions {
  const [options, fds]: [q.SendOptions, number[]] = [{}, []];
  const size = memory.int(message + MESSAGE.controlSize);
  const start = size === 0 ? 0 : memory.int(message + MESSAGE.control);
  for (let at = start; at + HEADER_SIZE <= start + size;) {
    const [length = 0, level, type] = memory.ints(at, 3);
    if (length < HEADER_SIZE || at + length > start + size) throw new Refusal('EINVAL');
    const [data, words] = [at + HEADER_SIZE, (length - HEADER_SIZE) >> 2];
    if (level === q.SOL_SOCKET && type === SCM_RIGHTS)
      fds.push(...memory.ints(data, words).map((fd) => descriptors.get(fd)));
    else if (level === q.IPPROTO_IP && type === q.IP_PKTINFO && words === 3)
      options.source = textOf(memory.int(data + 4));
    else if (
      level === q.SOL_SOCKET
        ? type !== SCM_CREDENTIALS
        : level === q.IPPROTO_IP && type !== q.IP_TOS && type !== q.IP_TTL
    )
      throw new Refusal('EINVAL');
    at += (length + 3) & ~3;
  }
  return { ...options, fds };
}

/** All but descriptors, which come last. */
function* itemsOf({ sys }: Caller, fd: number, { to, date, sender }: q.ReceivedMessage): q.Op<Item[]> {
  const items: Item[] = [];
  if (date !== undefined) {
    const isFine = yield* sys.getsockopt(fd, q.SOL_SOCKET, q.SO_TIMESTAMPNS);
    const [seconds, micros] = [Math.floor(date / 1000), Math.round(date * 1000) % 1e6];
    items.push([
      q.SOL_SOCKET,
      isFine ? SCM_TIMESTAMPNS : SCM_TIMESTAMP,
      seconds,
      seconds / 2 ** 32,
      isFine ? micros * 1000 : micros,
      0,
    ]);
  }
  if (to !== undefined) {
    const isLoopback = to.startsWith('127.');
    const own = isLoopback ? to : yield* sys.resolve(sys.board);
    items.push([q.IPPROTO_IP, q.IP_PKTINFO, isLoopback ? LOOPBACK : ETHERNET, wordOf(own), wordOf(to)]);
  }
  if (sender !== undefined) items.push([q.SOL_SOCKET, SCM_CREDENTIALS, pidOf(sender), 0, 0]);
  return items;
}

/** Gives whether all of it fitted. Descriptors that do not are closed. */
function* giveControl(
  thread: Caller,
  message: number,
  items: Item[],
  fds: number[],
  flags: number,
): q.Op<boolean> {
  const { sys, memory, descriptors } = thread;
  const start = memory.int(message + MESSAGE.control);
  const room = start === 0 ? 0 : memory.int(message + MESSAGE.controlSize);
  let [used, isWhole] = [0, true];
  const put = ([level, type, ...words]: Item): void => {
    const length = Math.min(room - used, HEADER_SIZE + 4 * words.length);
    isWhole &&= length === HEADER_SIZE + 4 * words.length;
    if (length < HEADER_SIZE) return;
    used += memory.write(
      start + used,
      Buffer.from(Int32Array.of(length, level, type, ...words).buffer, 0, length),
    );
  };
  items.forEach(put);
  const given: number[] = [];
  for (const fd of fds.filter((each) => each >= 0)) {
    if (used + HEADER_SIZE + 4 * (given.length + 1) > room) yield* unless(sys.close(fd));
    else given.push(yield* descriptors.adopt(fd, {}, flags & MSG_CMSG_CLOEXEC ? O_CLOEXEC : 0));
  }
  if (given.length > 0) put([q.SOL_SOCKET, SCM_RIGHTS, ...given]);
  memory.setInt(message + MESSAGE.controlSize, used);
  return isWhole && given.length === fds.length;
}

export const messageCalls: Record<string, Call> = {
  *send_message(thread, fd, message, flags) {
    const { sys, memory } = thread;
    const own = mayWaitOn(thread, fd);
    const [name = 0, nameSize = 0, parts = 0, count = 0] = memory.ints(message, 4);
    const to = yield* destinationAt(thread, fd, name, nameSize);
    return yield* sys.sendmsg(
      own,
      memory.gather(parts, count),
      { ...readControl(thread, message), to },
      flags & SENDING,
    );
  },
  *receive_message(thread, fd, message, flags) {
    const { sys, memory, descriptors } = thread;
    const own = mayWaitOn(thread, fd);
    const [name, parts, count] = [MESSAGE.name, MESSAGE.parts, MESSAGE.count].map((at) =>
      memory.int(message + at),
    ) as [number, number, number];
    const about = descriptors.about(fd);
    const isTcp = about?.type === q.SOCK_STREAM && !about.isUnix;
    // TCP throws the bytes away, and takes no notice of the buffer.
    const discards = isTcp && (flags & MSG_TRUNC) !== 0;
    const room = discards ? memory.sizeOf(parts, count) : memory.roomIn(parts, count);
    const received = yield* sys.recvmsg(own, room, flags & RECEIVING);
    const { data, length, from, fds = [] } = received;
    if (!discards) memory.scatter(parts, count, data);
    if (name && (isTcp || from.address === '')) memory.setInt(message + MESSAGE.nameSize, 0);
    else if (name) giveAddress(thread, name, message + MESSAGE.nameSize, from);
    const isWhole = yield* giveControl(thread, message, yield* itemsOf(thread, own, received), fds, flags);
    memory.setInt(
      message + MESSAGE.flags,
      (length > room ? MSG_TRUNC : 0) | (isWhole ? 0 : MSG_CTRUNC) | (flags & MSG_CMSG_CLOEXEC),
    );
    return flags & MSG_TRUNC ? length : data.length;
  },
};
