import * as q from '../../../kernel/api.js';
import { O_CLOEXEC } from '../descriptors.js';
import { Refusal } from '../errno.js';
import type { Call, Caller } from '../process.js';
import { asAsked, forKernel } from './descriptors.js';

/** In `struct epoll_event`, which is not packed, as on ARM. */
const [EVENT_SIZE, DATA_AT, DATA_SIZE] = [16, 8, 8];
const [TFD_TIMER_ABSTIME, TFD_TIMER_CANCEL_ON_SET] = [1, 2];

/** What a program has put into an epoll. */
interface Registered {
  readonly asked: number;
  readonly bytes: Buffer;
}

function giveState({ memory }: Caller, at: number, { after, interval }: q.TimerState): void {
  memory.setDouble(at, Math.round(after * 1000));
  memory.setDouble(at + 8, Math.round(interval * 1000));
}

export const eventCalls: Record<string, Call> = {
  *epoll_create({ sys, descriptors }, flags) {
    if (flags & ~O_CLOEXEC) throw new Refusal('EINVAL');
    return yield* descriptors.adopt(yield* sys.epollCreate(), {}, flags);
  },
  epoll_control({ sys, memory, descriptors }, epoll, operation, fd, at) {
    const [set, own] = [descriptors.get(epoll), descriptors.get(fd)];
    if (operation === q.EPOLL_CTL_DEL) return sys.epollCtl(set, operation, own);
    // Most programs set only a part of the data, so the check for unset bytes must not see it.
    const data: Registered = { asked: memory.int(at), bytes: memory.opaque(at + DATA_AT, DATA_SIZE) };
    return sys.epollCtl(set, operation, own, { events: forKernel(data.asked), data });
  },
  *epoll_wait({ sys, memory, descriptors, process }, epoll, into, max, deadline) {
    if (max <= 0) throw new Refusal('EINVAL');
    memory.checkWritable(into, EVENT_SIZE);
    const found = yield* sys.epollWait<Registered>(descriptors.get(epoll), max, process.timeoutAt(deadline));
    for (const [index, { events, data }] of found.entries()) {
      memory.setInt(into + index * EVENT_SIZE, asAsked(events, data.asked));
      memory.write(into + index * EVENT_SIZE + DATA_AT, data.bytes);
    }
    return found.length;
  },
  *eventfd({ sys, descriptors }, count, flags) {
    return yield* descriptors.adopt(
      yield* sys.eventfd(count >>> 0, flags & ~O_CLOEXEC),
      { isPipe: true },
      flags,
    );
  },
  *timerfd_create({ sys, descriptors }, isOfDate, flags) {
    return yield* descriptors.adopt(
      yield* sys.timerfdCreate(flags & ~O_CLOEXEC),
      { isOfDate: isOfDate !== 0 },
      flags,
    );
  },
  *timerfd_set(thread, fd, flags, micros, period, old) {
    const { sys, descriptors, process } = thread;
    if (flags & ~(TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET)) throw new Refusal('EINVAL');
    const [time, options]: [number, q.TimerOptions] = [micros / 1000, { interval: period / 1000 }];
    if (time > 0 && !(flags & TFD_TIMER_ABSTIME)) options.after = time;
    else if (time > 0 && descriptors.about(fd)?.isOfDate) options.until = time;
    else if (time > 0) options.at = time + process.start.configuration.booted;
    options.cancelOnSet = (flags & TFD_TIMER_CANCEL_ON_SET) !== 0;
    giveState(thread, old, yield* sys.timerfdSettime(descriptors.get(fd), options));
  },
  *timerfd_get(thread, fd, into) {
    giveState(thread, into, yield* thread.sys.timerfdGettime(thread.descriptors.get(fd)));
  },
};
