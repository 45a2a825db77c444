import { complete, type Op } from '../../core/op.js';
import type { Ending, Task } from '../../core/task/task.js';
import { WaitQueue, type Deadline } from '../../core/wait-queue.js';
import { ErrnoError, isErrno, type Errno } from '../../errno.js';
import type { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';
import { PendingIo, type Completions, type Transfer } from './request.js';

/** The most requests that a board may have in progress. */
const AIO_MAX = 1024;
const CONTROL_BLOCK_SIZE = 64;

/**
 * A board's requests in progress. Each is an ordinary blocking transfer, made by a short-lived task just above its
 * submitter's priority, so every driver serves asynchronous I/O without knowing of it (rule Q13). Requests that share
 * a lane take turns: only the oldest has a task.
 */
export class AioQueue {
  private readonly pending: PendingIo[] = [];

  constructor(
    private readonly kernel: Kernel,
    private readonly selects: SelectList<Completions>,
  ) {}

  /** Queues all of them or none. Each holds memory until it ends or, with a completion descriptor, is collected. */
  submit(transfers: Transfer[], submitter: Task, completions: Completions | undefined): PendingIo[] {
    const { memory, trace } = this.kernel;
    if (this.pending.length + transfers.length > AIO_MAX)
      throw new ErrnoError('EAGAIN', `a board may have ${AIO_MAX} requests in progress`);
    const size = transfers.reduce((sum, transfer) => sum + sizeOf(transfer), 0);
    memory.reserve('buffers', size);
    const requests = transfers.map(
      (transfer) => new PendingIo(transfer, submitter, completions, trace.cause),
    );
    for (const request of requests) {
      this.pending.push(request);
      this.tie(request);
      this.advance(request.transfer);
    }
    return requests;
  }

  /** Those in progress on a descriptor, oldest first. */
  on(fd: number): PendingIo[] {
    const descriptor = this.kernel.io.files.get(fd);
    return this.pending.filter(({ transfer }) => transfer.descriptor === descriptor);
  }

  /** Stops those that have moved no data, and waits until they have stopped. False if any has begun, and goes on. */
  *cancel(requests: readonly PendingIo[]): Op<boolean> {
    const stoppable = requests.filter(isCancellable);
    for (const request of stoppable) this.abort(request, 'ECANCELED');
    for (const request of stoppable) yield* this.waitForAny([request], Infinity);
    return stoppable.length === requests.length;
  }

  /** False if `deadline` came before any had ended. */
  *waitForAny(requests: readonly PendingIo[], deadline: Deadline): Op<boolean> {
    const waiter = new AioWaiter(requests);
    for (const request of requests) request.waiters.add(waiter);
    try {
      for (let inTime = true; inTime && !waiter.isSatisfied;) inTime = yield* waiter.wait(deadline);
      return waiter.isSatisfied;
    } finally {
      for (const request of requests) request.waiters.delete(waiter);
    }
  }

  collect(request: PendingIo): void {
    if (request.completions?.finished.delete(request)) this.release(request);
  }

  /** A request ends with its descriptor, and with a submitter that is killed or throws. */
  private tie(request: PendingIo): void {
    const { submitter, transfer } = request;
    const user = { abort: (code: Errno) => this.abort(request, code) };
    const cleanUp = ({ outcome }: Ending): void => {
      if (outcome !== 'returned') this.abort(request, 'ECANCELED');
    };
    transfer.descriptor.addUser(user);
    (submitter.cleanUps ??= new Set()).add(cleanUp);
    request.untie = () => {
      transfer.descriptor.removeUser(user);
      submitter.cleanUps?.delete(cleanUp);
    };
  }

  private abort(request: PendingIo, code: Errno): void {
    if (request.outcome) return;
    request.cause = this.kernel.trace.cause;
    if (request.worker) this.kernel.tasks.interrupt(request.worker, new ErrnoError(code));
    else this.finish(request, { error: new ErrnoError(code) });
  }

  /** Starts the oldest request in the lane of `transfer`, unless it has started. */
  private advance(transfer: Transfer): void {
    for (;;) {
      const next = this.pending.find((request) => shareLane(request.transfer, transfer));
      if (!next || next.worker) return;
      try {
        return this.start(next);
      } catch (error) {
        if (!isErrno(error, 'ENOMEM')) throw error;
        this.finish(next, { error });
      }
    }
  }

  private start(request: PendingIo): void {
    const priority = Math.max(0, request.submitter.basePriority - 1);
    const worker = this.kernel.tasks.spawn('aio', priority, () => this.perform(request, worker));
    request.worker = worker;
    worker.watchers = new Set([
      (ending) => {
        this.finish(request, this.outcomeOf(worker, ending));
        this.advance(request.transfer);
      },
    ]);
  }

  private *perform(request: PendingIo, worker: Task): Op<unknown> {
    const { trace } = this.kernel;
    worker.call = request.operation;
    worker.fd = request.fd;
    trace.cause = request.cause;
    try {
      return yield* complete(request.transfer.perform());
    } finally {
      request.cause = trace.cause;
    }
  }

  private outcomeOf(worker: Task, ending: Ending): NonNullable<PendingIo['outcome']> {
    if (ending.outcome === 'returned') return { value: ending.value };
    if (ending.outcome === 'killed') return { error: new ErrnoError('ECANCELED') };
    if (isErrno(ending.error)) return { error: ending.error };
    this.kernel.platform.crashed(worker.name, ending.error);
    return { error: new ErrnoError('EIO') };
  }

  private finish(request: PendingIo, outcome: NonNullable<PendingIo['outcome']>): void {
    const { completions } = request;
    request.outcome = outcome;
    request.worker = undefined;
    request.untie?.();
    this.pending.splice(this.pending.indexOf(request), 1);
    this.kernel.trace.cause = request.cause;
    for (const waiter of request.waiters) waiter.wakeAll();
    if (!completions?.isOpen) return this.release(request);
    completions.finished.add(request);
    this.selects.wake(completions);
  }

  private release({ transfer }: PendingIo): void {
    this.kernel.memory.release('buffers', sizeOf(transfer));
  }
}

class AioWaiter extends WaitQueue {
  constructor(private readonly requests: readonly PendingIo[]) {
    super();
  }

  get isSatisfied(): boolean {
    return this.requests.some(({ outcome }) => outcome);
  }

  override describe(): string {
    return this.requests.map(({ operation, fd }) => `an asynchronous ${operation} on fd ${fd}`).join(' or ');
  }
}

function sizeOf({ bytes }: Transfer): number {
  return CONTROL_BLOCK_SIZE + bytes;
}

function shareLane(a: Transfer, b: Transfer): boolean {
  return a.descriptor.file === b.descriptor.file && a.overtakesWrites === b.overtakesWrites;
}

/** A read that has been woken may have taken its data already. */
function isCancellable({ worker, operation }: PendingIo): boolean {
  return worker?.call === undefined || (operation === 'read' && worker.waiting);
}
