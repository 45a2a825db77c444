import type { Timer } from '../../common/time.js';
import { IRQ } from '../../kernel/hal/interrupt-lines.js';
import { BaudClock, DEFAULT_LINE, FIFO_SIZE, type Burst, type LineSettings } from '../../kernel/hal/uart.js';
import type { ModemLines, SerialLine, UartRegisters, Wire } from '../../kernel/hal/uart.js';
import type { Cause, SerialDropEvent } from '../../trace/events.js';
import { traceDrop } from '../../trace/tracer.js';
import type { Bus } from '../bus.js';
import { arrivesIntact, narrowed, sample } from './framing.js';

/** With nothing plugged in, nobody can tell when each byte leaves, so longer bursts save events. */
const UNHEARD_BURST = 256;
const NOTHING: readonly never[] = [];

/**
 * A serial port's chip, with a 16-byte FIFO each way and automatic RTS/CTS. Unlike hardware it moves a FIFO's worth
 * at a time: the bytes of a burst arrive together, when its last bit does.
 */
export class Uart implements UartRegisters, SerialLine {
  private bootSettings = DEFAULT_LINE;
  private current = DEFAULT_LINE;
  private isPowered = false;
  private driverIsFull = false;
  private wantsRts = true;
  private wantsDtr = true;
  private received: Buffer | undefined = undefined;
  private loaded: Buffer | undefined = undefined;
  private loadedBy: Cause = undefined;
  /** Runs while the loaded bytes are on the wire. */
  private sending: Timer | undefined = undefined;
  private baudClock: BaudClock | undefined = undefined;
  private wires: readonly Wire[] = NOTHING;
  private listeners: readonly (() => void)[] = NOTHING;

  constructor(
    private readonly bus: Bus,
    private readonly port: 'tty0' | 'tty1',
    readonly fifoSize: number,
  ) {}

  get settings(): Readonly<LineSettings> {
    return this.current;
  }

  /** A burst that is on the wire ends as it began. */
  set settings(settings: Readonly<LineSettings>) {
    this.current = settings;
    this.startSending();
    this.tellListeners();
  }

  get rts(): boolean {
    return this.isPowered && this.wantsRts && !(this.current.rtscts && this.isThrottled);
  }

  get dtr(): boolean {
    return this.isPowered && this.wantsDtr;
  }

  get modemLines(): ModemLines {
    return { rts: this.rts, dtr: this.dtr, cts: this.cts, dsr: this.wires.some((wire) => wire.dsr) };
  }

  get isThrottled(): boolean {
    return this.driverIsFull || this.received !== undefined;
  }

  get transmitRoom(): number {
    if (this.loaded) return 0;
    return this.wires.length > 0 ? FIFO_SIZE : UNHEARD_BURST;
  }

  private get cts(): boolean {
    return this.wires.length > 0 && this.wires.every((wire) => wire.cts);
  }

  powerOn(): void {
    this.isPowered = true;
    this.tellListeners();
  }

  /** Loses both FIFOs and the settings. */
  powerOff(): void {
    this.sending?.cancel();
    this.sending = this.loaded = this.received = undefined;
    this.isPowered = this.driverIsFull = false;
    this.wantsRts = this.wantsDtr = true;
    this.settings = this.bootSettings;
  }

  setBootBaud(baud: number): void {
    if (baud !== this.bootSettings.baud) this.current = this.bootSettings = { ...DEFAULT_LINE, baud };
  }

  attach(wire: Wire): void {
    this.wires = [...this.wires, wire];
    this.startSending();
  }

  wireChanged(): void {
    this.startSending();
  }

  watch(listener: () => void): void {
    this.listeners = [...this.listeners, listener];
  }

  setThrottled(isThrottled: boolean): void {
    if (isThrottled === this.driverIsFull) return;
    this.driverIsFull = isThrottled;
    this.tellListeners();
  }

  setOutputs({ rts = this.wantsRts, dtr = this.wantsDtr }: Partial<ModemLines>): void {
    this.wantsRts = rts;
    this.wantsDtr = dtr;
    this.tellListeners();
  }

  transmit(data: Buffer, cause: Cause): void {
    this.loaded = data;
    this.loadedBy = cause;
    this.startSending();
  }

  takeReceived(): Buffer | undefined {
    const { received } = this;
    this.received = undefined;
    return received;
  }

  receive(burst: Burst): void {
    const { cause } = burst;
    if (!this.isPowered) return this.drop('powered-off', burst.data.length, cause);
    if (arrivesIntact(burst, this.current)) return this.fill(narrowed(burst.data, this.current), cause);
    const { data, framing, parity } = sample(burst, this.current);
    this.drop('framing', framing, cause);
    this.drop('parity', parity, cause);
    this.fill(data, cause);
  }

  /** Interrupts for each FIFO's worth. What finds the FIFO still full is lost. */
  private fill(data: Buffer, cause: Cause): void {
    const { trace, name: board } = this.bus;
    const bytes = Math.min(data.length, FIFO_SIZE - (this.received?.length ?? 0));
    if (bytes === 0) return this.drop('overrun', data.length, cause);
    const fitting = bytes === data.length ? data : data.subarray(0, bytes);
    this.received = this.received ? Buffer.concat([this.received, fitting]) : fitting;
    const id = trace.nextId();
    trace.emit?.({ id, time: trace.time, type: 'serial.receive', board, cause, port: this.port, bytes });
    this.bus.raise(IRQ[this.port], id);
    if (bytes < data.length) this.fill(data.subarray(bytes), cause);
  }

  private startSending(): void {
    const { loaded, current: settings, port } = this;
    if (!loaded || this.sending || (settings.rtscts && !this.cts)) return;
    if (this.wires.some((wire) => wire.isCongested)) return;
    const { trace, clock, name: board } = this.bus;
    const bytes = loaded.length;
    const id = trace.nextId();
    trace.emit?.({ id, time: trace.time, type: 'serial.send', board, cause: this.loadedBy, port, bytes });
    const burst: Burst = { data: narrowed(loaded, settings), settings, cause: id };
    const end = (this.baudClock ??= new BaudClock()).endOf(bytes, settings, clock.now);
    this.sending = clock.at(end, () => this.finishSending(burst));
  }

  private finishSending(burst: Burst): void {
    for (const wire of this.wires) wire.carry(burst);
    this.sending = this.loaded = undefined;
    this.bus.raise(IRQ[this.port], burst.cause);
  }

  private drop(reason: SerialDropEvent['reason'], bytes: number, cause: Cause): void {
    traceDrop(this.bus.trace, { board: this.bus.name, port: this.port, bytes, reason, cause });
  }

  private tellListeners(): void {
    for (const listener of this.listeners) listener();
  }
}
