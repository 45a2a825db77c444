import { defined } from '../../../common/assert.js';
import { F_GETFL, F_RDLCK, F_UNLCK, F_WRLCK, LOCK_EX, LOCK_NB, LOCK_SH } from '../../../kernel/api.js';
import { LOCK_UN, O_NONBLOCK, type Op } from '../../../kernel/api.js';
import { O_CLOEXEC } from '../descriptors.js';
import { pidOf, type Call } from '../process.js';
import { Locks } from './threads.js';

/** The commands of `lock_range`, as in libc/descriptors.c. */
const [F_GETLK, F_SETLKW, WHOLE_FILE] = [5, 7, 0x100];

/** A program's `mq_notify` calls whose helper has yet to learn their end, by number. */
class Notifications {
  readonly pending = new Map<number, () => Op<boolean>>();
  count = 0;
}

export const ipcCalls: Record<string, Call> = {
  *semaphore_open({ sys, memory, process }, name, flags, count, fresh) {
    const semaphore = yield* sys.semOpen(memory.text(name), flags >>> 0, count);
    const { semaphores, named } = process.part(Locks);
    named.add(semaphore);
    const [address = fresh] = [...semaphores].find(([, other]) => other === semaphore) ?? [];
    semaphores.set(address, semaphore);
    return address;
  },
  unlink_name: ({ sys, memory }, name, isQueue) =>
    isQueue ? sys.mqUnlink(memory.text(name)) : sys.semUnlink(memory.text(name)),

  *queue_open({ sys, memory, descriptors }, name, flags, maxMessages, messageSize) {
    const fd = yield* sys.mqOpen(memory.text(name), flags >>> 0, { maxMessages, messageSize });
    return yield* descriptors.adopt(fd, {}, O_CLOEXEC);
  },
  *queue_attributes({ sys, memory, descriptors }, fd, into) {
    const { maxMessages, messageSize, messages } = yield* sys.mqGetattr(descriptors.get(fd));
    const flags = yield* sys.fcntl(descriptors.get(fd), F_GETFL);
    memory.setInts(into, flags & O_NONBLOCK, maxMessages, messageSize, messages);
  },
  queue_send: ({ sys, memory, descriptors, process }, fd, data, size, priority, deadline) =>
    sys.mqSend(descriptors.get(fd), memory.read(data, size), { priority, ...process.limitAt(deadline) }),
  *queue_receive({ sys, memory, descriptors, process }, fd, into, room, priorityAt, deadline) {
    memory.checkWritable(into, room);
    const { data, priority } = yield* sys.mqReceive(descriptors.get(fd), {
      room,
      ...process.limitAt(deadline),
    });
    if (priorityAt) memory.setInts(priorityAt, priority);
    return memory.write(into, data);
  },
  *queue_watch({ sys, descriptors, process }, fd, isOn) {
    const notifications = process.part(Notifications);
    const wait = yield* sys.mqNotify(descriptors.get(fd), isOn !== 0);
    if (wait) notifications.pending.set(++notifications.count, wait);
    return wait && notifications.count;
  },
  *queue_await({ process }, number) {
    const { pending } = process.part(Notifications);
    const hasFired = yield* defined(pending.get(number))();
    pending.delete(number);
    return Number(hasFired);
  },

  *lock_range(thread, fd, command, typeAt, rangeAt, holderAt) {
    const { sys, memory, descriptors, process } = thread;
    const [own, type] = [descriptors.get(fd), memory.read(typeAt, 2).readInt16LE()];
    const wait = (command & ~WHOLE_FILE) === F_SETLKW;
    if (command & WHOLE_FILE) {
      const conflict = wait ? yield* sys.getLock(own, { type, isFlock: true }) : undefined;
      if (conflict?.holder === process.id) thread.need = 'release';
      const operation = type === F_RDLCK ? LOCK_SH : type === F_WRLCK ? LOCK_EX : LOCK_UN;
      return yield* sys.flock(own, operation | (wait ? 0 : LOCK_NB));
    }
    const bounds = memory.read(rangeAt, 16);
    const range = { type, start: bounds.readDoubleLE(0), end: bounds.readDoubleLE(8) };
    if (command !== F_GETLK) return yield* sys.setLock(own, { ...range, wait });
    const conflict = yield* sys.getLock(own, range);
    memory.write(typeAt, Buffer.of(conflict?.type ?? F_UNLCK, 0));
    if (!conflict) return;
    memory.setDouble(rangeAt, conflict.start);
    memory.setDouble(rangeAt + 8, conflict.end);
    // As `getpid` gives it.
    memory.setInts(holderAt, pidOf(conflict.holder));
  },
};
