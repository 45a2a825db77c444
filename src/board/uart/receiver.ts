import type { Micros, Timer } from '../../common/time.js';
import { narrowed, Sampler, soundBytes, tailOf, type Character } from '../../kernel/hal/framing.js';
import { IRQ } from '../../kernel/hal/interrupt-lines.js';
import { characterTime, DEFAULT_LINE, FIFO_SIZE, type Burst } from '../../kernel/hal/uart.js';
import type { SerialLine } from '../../kernel/hal/uart.js';
import type { Cause, LineFault, SerialDropEvent } from '../../trace/events.js';
import { traceDrop } from '../../trace/tracer.js';
import type { Bus } from '../bus.js';

/** A zero holds the line low for its start bit and eight more. */
const LOW_BITS = 9;

/** The line has gone low, but not yet for long enough to make a break. */
interface Pulse {
  readonly start: Micros;
  readonly cause: Cause;
  readonly timer: Timer;
}

/** The receiving half of a UART: from the wire's levels to the FIFO and its interrupt. */
export class Receiver {
  keepsFaulty = false;
  fault: LineFault | undefined = undefined;
  private readonly sampler: Sampler;
  private fifo: Buffer | undefined = undefined;
  private clearedAt: Micros = -1;
  /** How many senders hold the line low, and when the last let go. */
  private holders = 0;
  private releasedAt: Micros = -1;
  private pulse: Pulse | undefined = undefined;

  constructor(
    private readonly bus: Bus,
    private readonly port: 'tty0' | 'tty1',
    private readonly line: Pick<SerialLine, 'settings' | 'fifoSize' | 'burstSize' | 'isPowered'>,
  ) {
    this.sampler = new Sampler(bus.clock, line, (characters, burst) => this.accept(characters, burst));
  }

  get isEmpty(): boolean {
    return this.fifo === undefined;
  }

  take(): Buffer | undefined {
    const { fifo } = this;
    this.fifo = this.fault = undefined;
    return fifo;
  }

  clear(): void {
    this.take();
    this.clearedAt = this.bus.clock.now;
  }

  reset(): void {
    this.take();
    this.sampler.reset();
    this.keepsFaulty = false;
    this.pulse?.timer.cancel();
    this.pulse = undefined;
  }

  receive(burst: Burst): void {
    const { cause, span } = burst;
    const { length } = burst.data;
    if (!this.line.isPowered) return this.drop('powered-off', length, cause);
    if (this.holders > 0) return this.drop('break', length, cause);
    const start = this.bus.clock.now - span;
    if (this.releasedAt <= start && this.clearedAt <= start) return this.decode(burst);
    const bytesBy = (time: Micros): number => (Math.max(0, time - start) * length) / span;
    const drowned = Math.ceil(bytesBy(this.releasedAt));
    const flushed = Math.min(Math.floor(bytesBy(this.clearedAt)), length - 1);
    this.drop('break', drowned, cause);
    if (drowned < length) this.decode(tailOf(burst, Math.max(drowned, flushed)));
  }

  /** A break is received once, when the line has been low for a whole character. A shorter pulse passes for a byte. */
  receiveBreak(isOn: boolean, cause: Cause): void {
    const { clock } = this.bus;
    this.holders += isOn ? 1 : -1;
    if (this.holders === 0) return this.endPulse();
    if (!isOn || this.holders > 1 || !this.line.isPowered) return;
    this.sampler.reset();
    const timer = clock.at(clock.now + Math.ceil(characterTime(this.line.settings)), () => {
      this.pulse = undefined;
      this.fill(Buffer.of(0), cause, 'break');
    });
    this.pulse = { start: clock.now, cause, timer };
  }

  private endPulse(): void {
    const { pulse } = this;
    this.pulse = undefined;
    this.releasedAt = this.bus.clock.now;
    pulse?.timer.cancel();
    if (!pulse || pulse.start === this.releasedAt) return;
    const span = this.releasedAt - pulse.start;
    const settings = { ...DEFAULT_LINE, baud: (LOW_BITS * 1e6) / span };
    this.sampler.take({ data: Buffer.of(0), settings, span, cause: pulse.cause }, false);
  }

  /** A full-sized burst is long enough to be sampled alone. */
  private decode(burst: Burst): void {
    const { settings, burstSize } = this.line;
    if (this.sampler.isIntact(burst)) this.fill(narrowed(burst.data, settings), burst.cause);
    else this.sampler.take(burst, burstSize < FIFO_SIZE);
  }

  private accept(characters: readonly Character[], { data, cause, hasCollided }: Burst): void {
    if (characters.length === 0) return this.drop('framing', data.length, cause);
    if (this.keepsFaulty)
      return characters.forEach(({ byte, fault }) => this.fill(Buffer.of(byte), cause, fault));
    for (const reason of ['framing', 'parity'] as const) {
      const { length } = characters.filter(({ fault }) => fault === reason);
      this.drop(hasCollided ? 'collision' : reason, length, cause);
    }
    this.fill(soundBytes(characters), cause);
  }

  /** Interrupts for each FIFO's worth. What finds the FIFO still full is lost. */
  private fill(data: Buffer, cause: Cause, fault?: LineFault): void {
    const { port } = this;
    const { trace, name: board } = this.bus;
    const bytes = Math.min(data.length, this.line.fifoSize - (this.fifo?.length ?? 0));
    if (bytes === 0) return this.drop('overrun', data.length, cause);
    const fitting = bytes === data.length ? data : data.subarray(0, bytes);
    this.fifo = this.fifo ? Buffer.concat([this.fifo, fitting]) : fitting;
    this.fault = fault;
    this.bus.raise(IRQ[port], trace.note({ type: 'serial.receive', board, cause, port, bytes, fault }));
    if (bytes < data.length) this.fill(data.subarray(bytes), cause);
  }

  private drop(reason: SerialDropEvent['reason'], bytes: number, cause: Cause): void {
    traceDrop(this.bus.trace, { board: this.bus.name, port: this.port, bytes, reason, cause });
  }
}
