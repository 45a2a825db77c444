import { ErrnoError, O_ACCMODE, O_CREAT, O_EXCL, O_NONBLOCK, type Op } from '../../../kernel/api.js';
import { O_CLOEXEC } from '../descriptors.js';
import { Refusal } from '../errno.js';
import { Queue, type QueueFile, type Watch } from '../ipc/queue.js';
import { openShared, serve, Sharing } from '../ipc/shared.js';
import type { Call, Caller } from '../process.js';
import { Locks } from './threads.js';

const NAME_MAX = 255;
const MOST_MESSAGES = 65_536;

/** A program's `mq_notify` calls whose helper has yet to learn their end, by number. */
class Watches {
  readonly pending = new Map<number, Watch>();
  count = 0;
}

/** Linux's rules for each kind of name. */
function nameOf(written: string, isQueue: boolean): string {
  const name = written.replace(isQueue ? /^\// : /^\/+/, '');
  if (isQueue && name === written) throw new Refusal('EINVAL');
  if (name === '') throw new Refusal(isQueue ? 'ENOENT' : 'EINVAL');
  if (name.includes('/')) throw new Refusal(isQueue ? 'EACCES' : 'EINVAL');
  if (name.length > NAME_MAX - (isQueue ? 0 : 4)) throw new Refusal('ENAMETOOLONG');
  return name;
}

/** Whether `flags` have the object made, given whether it exists. */
function mustCreate(exists: boolean, flags: number): boolean {
  if (exists && flags & O_CREAT && flags & O_EXCL) throw new ErrnoError('EEXIST');
  if (!exists && !(flags & O_CREAT)) throw new ErrnoError('ENOENT');
  return !exists;
}

function withQueue<Result>(
  { sys, descriptors }: Caller,
  fd: number,
  work: (queue: Queue, file: QueueFile) => Result | Op<Result>,
): Op<Result> {
  if (!descriptors.about(fd)?.isQueue) throw new Refusal('EBADF');
  return serve(sys, descriptors.get(fd), (file) => work(file.handle.queue as Queue, file));
}

export const ipcCalls: Record<string, Call> = {
  *semaphore_open({ sys, memory, process }, written, flags, count, fresh) {
    const name = nameOf(memory.text(written), false);
    const { semaphores } = yield* process.part(Sharing).get();
    const made = yield* sys.semaphore(count, `/${name}`);
    if (mustCreate(semaphores.has(name), flags)) semaphores.set(name, made);
    const semaphore = semaphores.get(name) ?? made;
    const { semaphores: own, named } = process.part(Locks);
    named.add(semaphore);
    const [address = fresh] = [...own].find(([, other]) => other === semaphore) ?? [];
    own.set(address, semaphore);
    return address;
  },
  *unlink_name({ memory, process }, written, isQueue) {
    const text = memory.text(written);
    if (!isQueue && !/^\/*[^/]+$/.test(text)) throw new Refusal('ENOENT');
    const name = nameOf(text, Boolean(isQueue));
    const { queues, semaphores } = yield* process.part(Sharing).get();
    if (isQueue) queues.get(name)?.release();
    if (!(isQueue ? queues : semaphores).delete(name)) throw new Refusal('ENOENT');
  },

  *queue_open({ sys, memory, descriptors }, written, flags, capacity, size) {
    const name = nameOf(memory.text(written), true);
    const fd = yield* openShared(sys, flags & (O_ACCMODE | O_NONBLOCK));
    try {
      const region = yield* sys.region(0);
      yield* serve(sys, fd, ({ handle }, { queues, selects }) => {
        if (mustCreate(queues.has(name), flags)) {
          if (capacity <= 0 || capacity > MOST_MESSAGES || size <= 0) throw new ErrnoError('EINVAL');
          if (!region.resize(capacity * size)) throw new ErrnoError('ENOMEM');
          queues.set(name, new Queue(capacity, size, region, selects));
        }
        const queue = queues.get(name) as Queue;
        queue.holders++;
        handle.queue = queue;
      });
    } catch (error) {
      yield* sys.close(fd);
      throw error;
    }
    return yield* descriptors.adopt(fd, { isQueue: true }, O_CLOEXEC);
  },
  *queue_attributes(thread, fd, into) {
    const attributes = yield* withQueue(thread, fd, ({ capacity, messageSize, messages }, { flags }) => {
      return [flags & O_NONBLOCK, capacity, messageSize, messages.length];
    });
    thread.memory.setInts(into, ...attributes);
  },
  queue_send(thread, fd, data, size, priority, deadline) {
    const message = { data: thread.memory.read(data, size), priority };
    return withQueue(thread, fd, (queue, file) =>
      queue.send(file, message, thread.process.limitAt(deadline)),
    );
  },
  *queue_receive(thread, fd, into, room, priorityAt, deadline) {
    const { memory, process } = thread;
    memory.checkWritable(into, room);
    const { data, priority } = yield* withQueue(thread, fd, (queue, file) =>
      queue.receive(file, room, process.limitAt(deadline)),
    );
    if (priorityAt) memory.setInts(priorityAt, priority);
    return memory.write(into, data);
  },
  *queue_watch(thread, fd, isOn) {
    const watches = thread.process.part(Watches);
    const ended = yield* thread.sys.semaphore(0, 'of mq_notify');
    return yield* withQueue(thread, fd, function* (queue, file) {
      const isOwn = [...watches.pending.values()].some((watch) => watch === queue.watch);
      if (!isOn) return isOwn ? yield* queue.endWatch(false) : undefined;
      if (queue.watch) throw new ErrnoError('EBUSY');
      watches.pending.set(++watches.count, (queue.watch = { file, ended, hasFired: false }));
      return watches.count;
    });
  },
  *queue_await({ process }, number) {
    const { pending } = process.part(Watches);
    const watch = pending.get(number) as Watch;
    yield* watch.ended.take();
    pending.delete(number);
    return Number(watch.hasFired);
  },
};
