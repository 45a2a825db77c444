import type { Cause } from '../../../trace/events.js';
import { POLLERR, POLLHUP, POLLIN, POLLOUT } from '../../constants.js';
import type { Step } from '../../core/op.js';
import type { Scheduler } from '../../core/scheduler.js';
import { DEFAULT_LINE, type LineSettings } from '../../hal/uart.js';
import type { SelectList } from '../../io/select/list.js';
import { MODES } from './attributes.js';
import { BUFFER_SIZE } from './input.js';
import { Terminal } from './terminal.js';
import { hungUp, WriteQueue } from './write-queue.js';

export interface Side {
  readonly terminal: VirtualTerminal;
  readonly isMaster: boolean;
  isOpen: boolean;
}

/** A terminal whose keyboard and screen are another descriptor, the master. Programs use the slave. */
export class VirtualTerminal extends Terminal {
  readonly master: Side = { terminal: this, isMaster: true, isOpen: true };
  readonly slave: Side = { terminal: this, isMaster: false, isOpen: false };
  /** Kept for `tcgetattr`; they change nothing. */
  protected settings: Readonly<LineSettings> = DEFAULT_LINE;
  private readonly typists: WriteQueue;
  private closedBy: Cause = undefined;

  constructor(
    scheduler: Scheduler,
    name: string,
    private readonly selects: SelectList<Side>,
  ) {
    super(scheduler, name, MODES.line);
    const accept = (data: Buffer): number => this.receive(data);
    this.typists = new WriteQueue(scheduler, { name, accept, writerLeft: () => this.wake() });
  }

  readiness({ isMaster }: Side): number {
    if (!isMaster && this.isHungUp) return POLLIN | POLLOUT | POLLHUP | POLLERR;
    const isReadable = isMaster ? this.output.length > 0 : this.input.isReadable;
    const isWritable = isMaster ? this.canType : this.room >= 2 && this.writers.isEmpty;
    return (isReadable ? POLLIN : 0) | (isWritable ? POLLOUT : 0) | (this.slave.isOpen ? 0 : POLLHUP);
  }

  causeOf({ isMaster }: Side, found: number): Cause {
    const source = isMaster ? this.output : this.input;
    return (found & POLLIN ? source.cause : undefined) ?? this.closedBy;
  }

  /** The master's read. As in Linux, it gets EIO once the slave is closed and all output has been read. */
  readScreen(max: number, canWait: boolean): Step<Buffer> {
    return this.whenReadable(canWait, () => this.takeOutput(max));
  }

  /** The master's write. It blocks while the input buffer is full, unless the slave is closed. */
  type(data: Buffer, canWait: boolean): Step<number> {
    if (!this.slave.isOpen && !this.canType) throw hungUp();
    return this.typists.write(data, canWait && this.slave.isOpen);
  }

  clearScreen(): void {
    this.output.discard();
    this.outputShrank();
  }

  /** Without its master, the slave reads an end of file, whatever was unread, and fails to write. */
  close(side: Side): void {
    side.isOpen = false;
    this.closedBy = this.scheduler.trace.cause;
    if (side.isMaster) {
      this.isHungUp = true;
      this.input.discard();
    }
    this.writers.abort();
    this.typists.abort();
    this.wake();
  }

  protected wake(): void {
    this.waiters.wakeAll();
    this.selects.wake(this.master);
    this.selects.wake(this.slave);
  }

  protected outputGrew(): void {
    this.wake();
  }

  protected inputChanged(): void {
    this.typists.moveOn();
    this.selects.wake(this.master);
  }

  /** What the slave wrote is already with the master. */
  protected discardOutput(): void {}

  private get canType(): boolean {
    return this.input.backlog < BUFFER_SIZE && this.typists.isEmpty;
  }

  private takeOutput(max: number): Buffer | undefined {
    if (max > 0 && this.output.length === 0) {
      if (this.slave.isOpen) return undefined;
      throw hungUp();
    }
    const data = this.output.take(max);
    this.outputShrank();
    return data;
  }

  private outputShrank(): void {
    this.writers.moveOn();
    this.selects.wake(this.slave);
  }
}
