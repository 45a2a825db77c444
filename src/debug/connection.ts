import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { SAME_STACK } from '../testbed/worker-stack.js';
import { UsageError } from '../common/usage-error.js';
import {
  SIGNAL,
  type Answer,
  type DebugOptions,
  type Notice,
  type Request,
  type WorkerData,
} from './messages.js';

/** The main thread's end of the debugger. */
export class Connection {
  /** Rejects with a UsageError if there is nothing to debug. */
  readonly ready: Promise<unknown>;
  private readonly channel = new MessageChannel();
  private readonly signals = new Int32Array(new SharedArrayBuffer(8));
  private readonly waiting: { resolve(body: unknown): void; reject(error: Error): void }[] = [];
  private failure: Error | undefined = undefined;

  /** @param script Calls `serveDebugger`. */
  constructor(script: URL, options: DebugOptions, hear: (notice: Notice) => void) {
    const { port1, port2 } = this.channel;
    const workerData: WorkerData = { options, port: port2, signals: this.signals };
    const worker = new Worker(script, {
      workerData,
      transferList: [port2],
      resourceLimits: SAME_STACK,
      stdout: true,
    });
    // What users' modules print as they load must not get into an editor's protocol.
    worker.stdout.pipe(process.stderr);
    worker.on('error', (error) => this.fail(error));
    const take = (message: Answer | Notice): void => {
      if (message.type !== 'answer') hear(message);
      else if (message.error === undefined) this.waiting.shift()?.resolve(message.body);
      else this.waiting.shift()?.reject(new UsageError(message.error));
    };
    port1.on('message', take);
    worker.on('exit', () => {
      for (let last; (last = receiveMessageOnPort(port1));) take(last.message as Answer | Notice);
      this.fail(new UsageError("the topology's own code has ended the debugger, as with process.exit()"));
    });
    this.ready = this.answer();
  }

  get hasFailed(): boolean {
    return this.failure !== undefined;
  }

  /** Requests are served in turn. Rejects with a UsageError for one that makes no sense. */
  ask(request: Request): Promise<unknown> {
    if (this.waiting.length === 0) Atomics.store(this.signals, SIGNAL.interruption, 0);
    this.channel.port1.postMessage(request);
    Atomics.add(this.signals, SIGNAL.requests, 1);
    Atomics.notify(this.signals, SIGNAL.requests);
    return this.answer();
  }

  /** Stops the run at its next moment. False if it has not yet heeded the last such call. */
  interrupt(): boolean {
    return Atomics.exchange(this.signals, SIGNAL.interruption, 1) === 0;
  }

  private answer(): Promise<unknown> {
    return this.failure
      ? Promise.reject(this.failure)
      : new Promise((resolve, reject) => this.waiting.push({ resolve, reject }));
  }

  private fail(error: Error): void {
    this.failure ??= error;
    for (const each of this.waiting.splice(0)) each.reject(this.failure);
  }
}
