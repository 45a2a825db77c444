import { F_DUPFD, F_GETFL, F_SETFL, O_NONBLOCK, POLLIN, POLLNVAL, POLLOUT } from '../../../kernel/api.js';
import { O_CLOEXEC } from '../descriptors.js';
import { Refusal } from '../errno.js';
import type { Call, Caller } from '../process.js';
import { andThen } from './continuation.js';

const [F_GETFD, F_SETFD, F_DUPFD_CLOEXEC] = [1, 2, 1030];
const [POLLRDNORM, POLLWRNORM] = [0x40, 0x100];
const O_ASYNC = 0o20000;
const FD_SETSIZE = 1024;
const POLLFD_SIZE = 8;

/** The kernel knows POLLRDNORM and POLLWRNORM as POLLIN and POLLOUT. */
export const forKernel = (events: number): number =>
  events | (events & POLLRDNORM ? POLLIN : 0) | (events & POLLWRNORM ? POLLOUT : 0);

/** What the kernel has found, by the names that were asked for. */
export function asAsked(found: number, asked: number): number {
  const all = found | (found & POLLIN ? POLLRDNORM : 0) | (found & POLLOUT ? POLLWRNORM : 0);
  return all & ~((POLLIN | POLLOUT | POLLRDNORM | POLLWRNORM) & ~asked);
}

/** The board's numbers for the descriptors in an fd_set. */
function membersOf({ memory, descriptors }: Caller, set: number, count: number): number[] | undefined {
  if (set === 0) return undefined;
  let members: number[] | undefined;
  for (let first = 0; first < count; first += 32) {
    for (let bits = memory.int(set + first / 8); bits !== 0; bits &= bits - 1) {
      const fd = first + 31 - Math.clz32(bits & -bits);
      if (fd >= count) continue;
      // An array that has been pushed to takes room for sixteen.
      if (members) members.push(descriptors.get(fd));
      else members = [descriptors.get(fd)];
    }
  }
  return members;
}

/** Leaves only those that are `ready` in an fd_set, and gives their count. */
function keepReady({ memory, descriptors }: Caller, set: number, count: number, ready: number[]): number {
  if (set === 0) return 0;
  for (let first = 0; first < count; first += 32) {
    let bits = 0;
    for (const own of ready) {
      const fd = descriptors.seenAs(own);
      if (fd >> 5 === first >> 5) bits |= 1 << fd;
    }
    memory.setInt(set + first / 8, bits);
  }
  return ready.length;
}

/** The board's number for a descriptor that the thread is about to read or write. */
export function mayWaitOn(thread: Caller, fd: number): number {
  if (thread.descriptors.about(fd)?.isPipe) thread.need = 'pipe';
  return thread.descriptors.get(fd);
}

export const descriptorCalls: Record<string, Call> = {
  close: ({ descriptors }, fd) => descriptors.close(fd),
  read(thread, fd, into, size, offset) {
    const { sys, memory } = thread;
    const own = mayWaitOn(thread, fd);
    memory.checkWritable(into, size);
    return andThen(offset < 0 ? sys.read(own, size) : sys.pread(own, size, offset), (data) =>
      memory.write(into, data),
    );
  },
  write(thread, fd, parts, count, offset) {
    const { sys, memory } = thread;
    const own = mayWaitOn(thread, fd);
    const data = memory.gather(parts, count);
    return offset < 0 ? sys.write(own, data) : sys.pwrite(own, data, offset);
  },
  *seek({ sys, memory, descriptors }, fd, offset, whence, into) {
    memory.setDouble(into, yield* sys.lseek(descriptors.get(fd), offset, whence));
  },
  truncate: ({ sys, descriptors }, fd, size) => sys.ftruncate(descriptors.get(fd), size),
  sync: ({ sys, descriptors }, fd) => sys.fsync(descriptors.get(fd)),
  *control({ sys, descriptors }, fd, command, argument) {
    const own = descriptors.get(fd);
    if (command === F_GETFL || command === F_SETFL) {
      const result = yield* sys.fcntl(own, command, argument >>> 0);
      const about = descriptors.about(fd) ?? {};
      // It would send SIGIO only after F_SETOWN, which is refused.
      if (command === F_SETFL) about.isAsync = (argument & O_ASYNC) !== 0;
      return command === F_GETFL && about.isAsync ? result | O_ASYNC : result;
    }
    if (command === F_DUPFD || command === F_DUPFD_CLOEXEC)
      return yield* descriptors.dup(fd, argument, command === F_DUPFD ? 0 : O_CLOEXEC);
    yield* sys.fcntl(own, F_GETFL);
    if (command === F_GETFD) return Number(descriptors.closeOnExec.has(own));
    if (command !== F_SETFD) throw new Refusal('EINVAL');
    descriptors.closeOnExec[argument & 1 ? 'add' : 'delete'](own);
  },
  dup2: ({ descriptors }, fd, copy, flags) => descriptors.dup2(fd, copy, flags),
  *pipe({ sys, memory, descriptors }, into, flags) {
    if (flags & ~(O_NONBLOCK | O_CLOEXEC)) throw new Refusal('EINVAL');
    memory.checkWritable(into, 8);
    const [reader, writer] = yield* sys.pipe(flags & O_NONBLOCK);
    memory.setInts(
      into,
      yield* descriptors.adopt(reader, { isPipe: true }, flags),
      yield* descriptors.adopt(writer, { isPipe: true }, flags),
    );
  },

  select(thread, given, readSet, writeSet, exceptSet, deadline) {
    const { sys, descriptors, process } = thread;
    const count = Math.min(given, Math.max(FD_SETSIZE, descriptors.limit));
    const selecting = sys.select({
      read: membersOf(thread, readSet, count),
      write: membersOf(thread, writeSet, count),
      except: membersOf(thread, exceptSet, count),
      timeout: process.timeoutAt(deadline),
    });
    return andThen(
      selecting,
      ({ read, write, except }) =>
        keepReady(thread, readSet, count, read) +
        keepReady(thread, writeSet, count, write) +
        keepReady(thread, exceptSet, count, except),
    );
  },
  *poll({ sys, memory, descriptors, process }, at, count, deadline) {
    if (count < 0 || count > Math.max(FD_SETSIZE, descriptors.limit)) throw new Refusal('EINVAL');
    const table = memory.read(at, count * POLLFD_SIZE);
    const asked = Array.from({ length: count }, (_, index) => ({
      fd: table.readInt32LE(index * POLLFD_SIZE),
      events: table.readUInt16LE(index * POLLFD_SIZE + 4),
    }));
    // The first number past the file table is never open.
    const entries = asked.map(({ fd, events }) => ({
      fd: fd < 0 ? fd : (descriptors.find(fd) ?? descriptors.limit),
      events: forKernel(events),
    }));
    const found = yield* sys.poll(entries, process.timeoutAt(deadline));
    for (const [index, { revents }] of found.entries()) {
      table.writeUInt16LE(
        revents & POLLNVAL || asAsked(revents, asked[index]?.events ?? 0),
        index * POLLFD_SIZE + 6,
      );
    }
    memory.write(at, table);
    return found.filter(({ revents }) => revents !== 0).length;
  },
};
