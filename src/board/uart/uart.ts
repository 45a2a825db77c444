import { toMillis, type Timer } from '../../common/time.js';
import { narrowed } from '../../kernel/hal/framing.js';
import { IRQ } from '../../kernel/hal/interrupt-lines.js';
import { BaudClock, DEFAULT_LINE, FIFO_SIZE, type Burst, type LineSettings } from '../../kernel/hal/uart.js';
import type { ModemLines, SerialLine, UartRegisters, Wire } from '../../kernel/hal/uart.js';
import type { Cause, LineFault, SerialSendEvent } from '../../trace/events.js';
import type { Bus } from '../bus.js';
import { Receiver } from './receiver.js';

/** With nothing plugged in, nobody can tell when each byte leaves, so longer bursts save events. */
const UNHEARD_BURST = 256;
const NOTHING: readonly never[] = [];

/**
 * A serial port's chip, with a FIFO each way and automatic RTS/CTS. Unlike hardware it moves a FIFO's worth
 * at a time: the bytes of a burst arrive together, when its last bit does. So that a far end with a
 * smaller FIFO gets its bytes when it would on hardware, bursts are no longer than that.
 */
export class Uart implements UartRegisters, SerialLine {
  isPowered = false;
  burstSize: number;
  private receiverOnceUsed: Receiver | undefined = undefined;
  private bootSettings = DEFAULT_LINE;
  private current = DEFAULT_LINE;
  private driverIsFull = false;
  private wantsRts = true;
  private wantsDtr = true;
  private isBreaking = false;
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
  ) {
    this.burstSize = fifoSize;
  }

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
    return this.driverIsFull || this.receiverOnceUsed?.isEmpty === false;
  }

  get fault(): LineFault | undefined {
    return this.receiver.fault;
  }

  get transmitRoom(): number {
    if (this.loaded) return 0;
    return this.wires.length > 0 || this.fifoSize < FIFO_SIZE ? this.burstSize : UNHEARD_BURST;
  }

  private get receiver(): Receiver {
    return (this.receiverOnceUsed ??= new Receiver(this.bus, this.port, this));
  }

  private get cts(): boolean {
    return this.wires.length > 0 && this.wires.every((wire) => wire.cts);
  }

  powerOn(): void {
    this.isPowered = true;
    this.tellListeners();
  }

  /** Loses both FIFOs and the settings, except those that a wire holds. */
  powerOff(): void {
    this.sending?.cancel();
    this.sending = this.loaded = undefined;
    this.receiverOnceUsed?.reset();
    this.setBreak(false, this.bus.trace.cause);
    this.isPowered = this.driverIsFull = false;
    this.wantsRts = this.wantsDtr = true;
    this.settings = this.wires.reduce((all, wire) => ({ ...all, ...wire.heldSettings }), this.bootSettings);
  }

  setBootBaud(baud: number): void {
    if (baud !== this.bootSettings.baud) this.current = this.bootSettings = { ...DEFAULT_LINE, baud };
  }

  attach(wire: Wire): void {
    this.wires = [...this.wires, wire];
    this.burstSize = Math.min(this.burstSize, wire.burstSize);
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

  clearTransmitter(): void {
    if (!this.sending) this.loaded = undefined;
  }

  setBreak(isOn: boolean, cause: Cause): void {
    if (isOn === this.isBreaking) return;
    this.isBreaking = isOn;
    const id = this.traceSend(undefined, cause, { break: isOn ? 'on' : 'off' });
    for (const wire of this.wires) wire.carryBreak(isOn, id);
  }

  setKeepsFaulty(keepsFaulty: boolean): void {
    this.receiver.keepsFaulty = keepsFaulty;
  }

  takeReceived(): Buffer | undefined {
    return this.receiver.take();
  }

  clearReceiver(): void {
    this.receiver.clear();
  }

  receive(burst: Burst): void {
    this.receiver.receive(burst);
  }

  receiveBreak(isOn: boolean, cause: Cause): void {
    this.receiver.receiveBreak(isOn, cause);
  }

  private startSending(): void {
    const { loaded, current: settings } = this;
    if (!loaded || this.sending || (settings.rtscts && !this.cts)) return;
    if (this.wires.some((wire) => wire.isCongested)) return;
    const { clock } = this.bus;
    const span = (this.baudClock ??= new BaudClock()).endOf(loaded.length, settings, clock.now) - clock.now;
    const cause = this.traceSend(loaded, this.loadedBy, { span: toMillis(span) });
    const burst: Burst = { data: narrowed(loaded, settings), settings, span, cause };
    for (const wire of this.wires) wire.begin?.(burst);
    this.sending = clock.at(clock.now + span, () => this.finishSending(burst));
  }

  private finishSending(burst: Burst): void {
    for (const wire of this.wires) wire.carry(burst);
    this.sending = this.loaded = undefined;
    this.bus.raise(IRQ[this.port], burst.cause);
  }

  private traceSend(
    data: Buffer | undefined,
    cause: Cause,
    how: Pick<SerialSendEvent, 'span' | 'break'>,
  ): number {
    const { port } = this;
    const { trace, name: board } = this.bus;
    const bytes = data?.length ?? 0;
    return trace.note({ type: 'serial.send', board, cause, port, bytes, ...how }, data);
  }

  private tellListeners(): void {
    for (const listener of this.listeners) listener();
  }
}
