import { StringDecoder } from 'node:string_decoder';
import type { Scheduler } from '../core/scheduler.js';

/** The console of a board with no serial port. What is written reaches observers at once, as through a debug probe. */
export class DebugProbe {
  private decoder: StringDecoder | undefined = undefined;

  constructor(private readonly scheduler: Scheduler) {}

  write(data: Buffer): void {
    const { trace, board, current } = this.scheduler;
    const id = trace.nextId();
    if (!trace.emitConsole) return;
    const text = (this.decoder ??= new StringDecoder()).write(data);
    const { time, cause } = trace;
    trace.emitConsole({ id, time, type: 'console', board, task: current?.name, cause, text });
  }
}
