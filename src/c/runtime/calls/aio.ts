import { unless } from '../../../common/errors.js';
import { AIO_ALLDONE, LIO_READ, LIO_WRITE, SEEK_CUR, type AioRequest } from '../../../kernel/api.js';
import type { Op, Sys } from '../../../kernel/api.js';
import { numberOf, failureOf } from '../errno.js';
import type { Call } from '../process.js';

/** A program's requests that it has not collected, by the address of their control block. */
class Requests {
  readonly pending = new Map<number, { request: AioRequest; data: number }>();
}

/** POSIX gives every request an offset, which a stream ignores. */
function* offsetOn(sys: Sys, fd: number, offset: number): Op<number | undefined> {
  if ((yield* unless(sys.lseek(fd, 0, SEEK_CUR), 'ESPIPE')) === undefined) return undefined;
  return (yield* sys.statx(fd)).id === '/dev/null' ? undefined : offset;
}

export const aioCalls: Record<string, Call> = {
  *aio_start({ sys, memory, descriptors, process }, block, operation, given, data, size, wanted) {
    const fd = descriptors.get(given);
    const offset = yield* offsetOn(sys, fd, wanted);
    if (operation === LIO_READ) memory.checkWritable(data, size);
    let request: AioRequest;
    if (operation === LIO_READ) request = yield* sys.aioRead(fd, size, { offset });
    else if (operation === LIO_WRITE) request = yield* sys.aioWrite(fd, memory.read(data, size), { offset });
    else request = yield* sys.aioFsync(fd);
    process.part(Requests).pending.set(block, { request, data });
  },
  *aio_collect({ sys, memory, process }, block) {
    const { pending } = process.part(Requests);
    const entry = pending.get(block);
    if (!entry || (yield* sys.aioError(entry.request)) === 'EINPROGRESS') return -numberOf('EINPROGRESS');
    let result: unknown;
    try {
      result = yield* sys.aioReturn(entry.request);
    } catch (error) {
      result = failureOf(error);
    }
    if (pending.get(block) !== entry) return -numberOf('EINPROGRESS');
    pending.delete(block);
    return result instanceof Buffer ? memory.write(entry.data, result) : Number(result ?? 0);
  },
  *aio_wait({ sys, memory, process }, list, count, deadline) {
    const { pending } = process.part(Requests);
    const blocks = memory.ints(list, count).filter((block) => block !== 0);
    const requests = blocks.flatMap((block) => pending.get(block)?.request ?? []);
    // One that is not known any more has ended.
    if (requests.length > 0 && requests.length === blocks.length)
      yield* sys.aioSuspend(requests, { timeout: process.timeoutAt(deadline) });
  },
  *aio_cancel({ sys, descriptors, process }, fd, block) {
    const request = process.part(Requests).pending.get(block)?.request;
    return block && !request ? AIO_ALLDONE : yield* sys.aioCancel(descriptors.get(fd), request);
  },
};
