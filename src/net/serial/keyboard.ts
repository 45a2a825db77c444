import { ByteQueue } from '../../common/queues.js';
import { BaudClock, FIFO_SIZE, type SerialLine } from '../../kernel/hal/uart.js';
import type { SerialInputEvent } from '../../trace/events.js';
import type { Environment } from '../environment.js';
import type { CableEnd } from '../specs.js';

/** Sends bytes from outside into a port, always at the port's own settings, and pauses rather than overrun it. */
export class Keyboard {
  /** Each runs after every burst. */
  readonly listeners: (() => void)[] = [];
  private readonly waiting = new ByteQueue();
  private readonly baudClock = new BaudClock();
  private isSending = false;

  constructor(
    private readonly environment: Environment,
    private readonly end: Pick<CableEnd, 'board' | 'port'>,
    private readonly line: SerialLine,
  ) {
    line.watch(() => this.startBurst());
  }

  /** How many bytes have not reached the port yet. */
  get backlog(): number {
    return this.waiting.length;
  }

  type(data: Buffer, source: SerialInputEvent['source']): void {
    if (data.length === 0) return;
    const { trace } = this.environment;
    const { board, port } = this.end;
    const id = trace.nextId();
    trace.emit?.({ id, time: trace.time, type: 'serial.input', board, port, bytes: data.length, source });
    this.waiting.push(Buffer.from(data), id);
    this.startBurst();
  }

  private startBurst(): void {
    if (this.isSending || this.waiting.length === 0 || this.line.isThrottled) return;
    const { clock } = this.environment;
    const count = Math.min(FIFO_SIZE, this.waiting.firstChunkLength);
    this.isSending = true;
    clock.at(this.baudClock.endOf(count, this.line.settings, clock.now), () => this.finishBurst(count));
  }

  /** If the port has filled up meanwhile, the burst is sent again later. */
  private finishBurst(count: number): void {
    const { line, waiting } = this;
    const { cause } = waiting;
    if (!line.isThrottled) line.receive({ data: waiting.take(count), settings: line.settings, cause });
    this.isSending = false;
    this.startBurst();
    for (const listener of this.listeners) listener();
  }
}
