import { defined } from '../../common/assert.js';
import { checkSpelling, copyOf, invalid, wholeNumber, type Data } from '../arguments.js';
import { O_RDONLY } from '../constants.js';
import type { Op } from '../core/op.js';
import type { Task } from '../core/task/task.js';
import { deadlineOf, type TimeoutOption } from '../core/timeout.js';
import type { AioDriver } from '../drivers/aio/aio.js';
import type { AioQueue } from '../drivers/aio/queue.js';
import { Completions, PendingIo, type AioRequest, type Transfer } from '../drivers/aio/request.js';
import { ErrnoError, type Errno } from '../errno.js';
import type { IoSystem } from '../io/io-system.js';
import { FIOPREAD, FIOPWRITE, FIOSYNC } from '../io/requests.js';
import type { Kernel } from '../kernel.js';
import { call, CallGroup } from './group.js';

export const AIO_CANCELED = 0;
export const AIO_NOTCANCELED = 1;
export const AIO_ALLDONE = 2;
export const LIO_READ = 0;
export const LIO_WRITE = 1;
export const LIO_WAIT = 0;
export const LIO_NOWAIT = 1;

export interface AioOptions {
  /** Where in the file, leaving its own offset alone. By default the file's own offset is used, and moves. */
  offset?: number | undefined;
  /** A descriptor from `aioOpen`, which turns readable when the request ends. */
  notify?: number | undefined;
}

export type LioEntry =
  | { opcode: typeof LIO_READ; fd: number; max: number; offset?: number | undefined }
  | { opcode: typeof LIO_WRITE; fd: number; data: Data; offset?: number | undefined };

/** Rule Q14: POSIX asynchronous I/O, on any descriptor. */
export abstract class AioCalls extends CallGroup {
  /** Starts a read, and returns at once. */
  aioRead(fd: number, max: number, options?: AioOptions): Op<AioRequest<Buffer>> {
    return submit(this, 'aioRead', fd, options, (io) => reading(io, fd, max, options?.offset));
  }

  /** Starts a write, and returns at once. A descriptor's writes happen in order. */
  aioWrite(fd: number, data: Data, options?: AioOptions): Op<AioRequest<number>> {
    return submit(this, 'aioWrite', fd, options, (io) => writing(io, fd, data, options?.offset));
  }

  /** Starts an `fsync` that follows the descriptor's earlier writes. */
  aioFsync(fd: number, options?: Pick<AioOptions, 'notify'>): Op<AioRequest<void>> {
    return submit(this, 'aioFsync', fd, options, (io) => syncing(io, fd));
  }

  /** Starts all of the entries or none. `LIO_WAIT` blocks until all have ended, well or not. */
  lioListio(
    mode: number,
    entries: readonly LioEntry[],
    options?: Pick<AioOptions, 'notify'>,
  ): Op<AioRequest<Buffer | number>[]> {
    return call(this, 'lioListio', undefined, (kernel, task) =>
      submitList(kernel, task, mode, entries, options),
    );
  }

  /** `'EINPROGRESS'`, the name of the error that the request ended with, or null if it succeeded. */
  aioError(request: AioRequest): Op<Errno | null> {
    return call(this, 'aioError', undefined, (kernel) => {
      const { outcome } = own(kernel, request);
      if (!outcome) return 'EINPROGRESS';
      return 'error' in outcome ? outcome.error.code : null;
    });
  }

  /** Gives the request's result or throws its error, and takes it off its completion descriptor. Never blocks. */
  aioReturn<Result>(request: AioRequest<Result>): Op<Result> {
    return call(this, 'aioReturn', undefined, (kernel) => {
      const pending = own(kernel, request);
      const { outcome } = pending;
      if (!outcome) throw new ErrnoError('EINPROGRESS');
      queueOf(kernel).collect(pending);
      if ('error' in outcome) throw new ErrnoError(outcome.error.code, outcome.error.detail);
      return outcome.value as Result;
    });
  }

  /** Blocks until one of the requests has ended, and gives those that have. As in POSIX, a timeout is EAGAIN. */
  aioSuspend<Request extends AioRequest>(
    requests: readonly Request[],
    options?: TimeoutOption,
  ): Op<Request[]> {
    return call(this, 'aioSuspend', undefined, (kernel) => suspend(kernel, requests, options));
  }

  /** Cancels one request, or all on `fd`. Gives `AIO_CANCELED`, `AIO_ALLDONE`, or `AIO_NOTCANCELED` if any goes on. */
  aioCancel(fd: number, request?: AioRequest): Op<number> {
    return call(this, 'aioCancel', fd, (kernel) => cancel(kernel, fd, request));
  }

  /** A completion descriptor: readable while a request that names it in `notify` has ended and awaits `aioReturn`. */
  aioOpen(): Op<number> {
    return call(this, 'aioOpen', undefined, ({ io }) => io.open(io.service('aio'), '', O_RDONLY));
  }

  /** The requests that make a completion descriptor readable, in the order they ended. Never blocks. */
  aioCompleted(fd: number): Op<AioRequest[]> {
    return call(this, 'aioCompleted', fd, ({ io }) => [...completionsAt(io, fd).finished]);
  }
}

function submit<Result>(
  group: CallGroup,
  name: string,
  fd: number,
  options: AioOptions | undefined,
  describe: (io: IoSystem) => Transfer,
): Op<AioRequest<Result>> {
  return call(group, name, fd, (kernel, task) => {
    const [request] = queueOf(kernel).submit([describe(kernel.io)], task, notified(kernel.io, options));
    return defined(request);
  });
}

function reading(io: IoSystem, fd: number, max: number, offset: number | undefined): Transfer {
  const descriptor = io.readable(fd);
  if (offset !== undefined) wholeNumber('offset', offset);
  return {
    operation: 'read',
    descriptor,
    bytes: wholeNumber('max', max),
    overtakesWrites: offset === undefined && io.driverOf(descriptor.file).kind !== 'flash',
    perform: () => (offset === undefined ? io.read(fd, max) : io.ioctl(fd, FIOPREAD, { max, offset })),
  };
}

function writing(io: IoSystem, fd: number, original: Data, offset: number | undefined): Transfer {
  const descriptor = io.writable(fd);
  const data = copyOf(original);
  if (offset !== undefined) wholeNumber('offset', offset);
  return {
    operation: 'write',
    descriptor,
    bytes: data.length,
    overtakesWrites: false,
    perform: () => (offset === undefined ? io.write(fd, data) : io.ioctl(fd, FIOPWRITE, { data, offset })),
  };
}

function syncing(io: IoSystem, fd: number): Transfer {
  const descriptor = io.files.get(fd);
  const perform = (): unknown => io.ioctl(fd, FIOSYNC, undefined);
  return { operation: 'fsync', descriptor, bytes: 0, overtakesWrites: false, perform };
}

function transferFor(io: IoSystem, entry: LioEntry | undefined): Transfer {
  checkSpelling(entry, ['opcode', 'fd', 'max', 'data', 'offset']);
  if (entry?.opcode === LIO_READ) return reading(io, entry.fd, entry.max, entry.offset);
  if (entry?.opcode === LIO_WRITE) return writing(io, entry.fd, entry.data, entry.offset);
  throw invalid('each entry', 'an object whose opcode is LIO_READ or LIO_WRITE', entry);
}

function* submitList(
  kernel: Kernel,
  task: Task,
  mode: number,
  entries: readonly LioEntry[],
  options: AioOptions | undefined,
): Op<AioRequest<never>[]> {
  const queue = queueOf(kernel);
  if (mode !== LIO_WAIT && mode !== LIO_NOWAIT) throw invalid('the mode', 'LIO_WAIT or LIO_NOWAIT', mode);
  if (!Array.isArray(entries satisfies unknown)) throw invalid('the entries', 'an array', entries);
  const transfers = Array.from(entries, (entry) => transferFor(kernel.io, entry));
  const requests = queue.submit(transfers, task, notified(kernel.io, options));
  if (mode === LIO_WAIT) for (const request of requests) yield* queue.waitForAny([request], Infinity);
  return requests;
}

function* suspend<Request extends AioRequest>(
  kernel: Kernel,
  requests: readonly Request[],
  options: TimeoutOption | undefined,
): Op<Request[]> {
  const queue = queueOf(kernel);
  if (!Array.isArray(requests satisfies unknown) || requests.length === 0)
    throw invalid('the requests', 'an array of at least one', requests);
  const pending = Array.from(requests, (request) => own(kernel, request));
  if (!(yield* queue.waitForAny(pending, deadlineOf(kernel.clock, options))))
    throw new ErrnoError('EAGAIN', 'no request ended in time');
  return requests.filter((_, index) => pending[index]?.outcome);
}

function* cancel(kernel: Kernel, fd: number, only: AioRequest | undefined): Op<number> {
  const queue = queueOf(kernel);
  const requests = queue.on(fd).filter((request) => only === undefined || request === only);
  if (only !== undefined && own(kernel, only).fd !== fd)
    throw new ErrnoError('EINVAL', `the request is on fd ${only.fd}`);
  if (requests.length === 0) return AIO_ALLDONE;
  return (yield* queue.cancel(requests)) ? AIO_CANCELED : AIO_NOTCANCELED;
}

function queueOf({ io }: Kernel): AioQueue {
  return (io.serviceDriver('aio') as AioDriver).queue;
}

function own({ io, scheduler }: Kernel, request: AioRequest): PendingIo {
  io.service('aio');
  if (request instanceof PendingIo && request.submitter.scheduler === scheduler) return request;
  throw invalid('the request', 'one that this board has started', request);
}

function notified(io: IoSystem, options: AioOptions | undefined): Completions | undefined {
  if (options !== undefined && typeof options !== 'object')
    throw invalid('the options', '{ offset, notify }', options);
  checkSpelling(options, ['offset', 'notify']);
  return options?.notify === undefined ? undefined : completionsAt(io, options.notify);
}

function completionsAt(io: IoSystem, fd: number): Completions {
  io.service('aio');
  const { handle } = io.files.get(fd).file;
  if (handle instanceof Completions) return handle;
  throw new ErrnoError('EINVAL', `fd ${fd} does not come from aioOpen`);
}
