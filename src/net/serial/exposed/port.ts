import { FIFO_SIZE, type Burst, type LineSettings, type SerialLine } from '../../../kernel/hal/uart.js';
import type { Wire } from '../../../kernel/hal/uart.js';
import type { Keyboard, Owner } from '../keyboard.js';
import { Exposure, NO_CLIENTS, type ClientAction, type ClientSignals, type PortState } from './exposure.js';

/** A board's port that all its clients share. They set its own UART, so the two ends always agree. */
export class ExposedPort extends Exposure implements Wire {
  readonly burstSize = FIFO_SIZE;
  private signals = NO_CLIENTS;
  private isBreaking = false;

  constructor(
    private readonly line: SerialLine,
    private readonly keyboard: Keyboard,
  ) {
    super();
    line.attach(this);
    line.watch(() => this.host?.modemLinesChanged());
    keyboard.listeners.push((owner) => this.reportBacklog(owner));
  }

  get cts(): boolean {
    return this.signals.rts;
  }

  get dsr(): boolean {
    return this.signals.dtr;
  }

  get isCongested(): boolean {
    return this.signals.isCongested;
  }

  get heldSettings(): Partial<LineSettings> {
    return [...this.chosen.values()].reduce((all, changes) => ({ ...all, ...changes }), {});
  }

  stateOf(): PortState {
    return this.line;
  }

  carry({ data }: Burst): void {
    if (!this.isBreaking) this.host?.output(data);
  }

  carryBreak(isOn: boolean): void {
    this.isBreaking = isOn;
    if (isOn) this.host?.breakBegan();
  }

  protected override act(action: ClientAction, client: Owner): void {
    super.act(action, client);
    // Its end of stream is all that shows of a client that has closed its connection.
    if (action.kind === 'finished') this.chosen.delete(client);
    if (action.kind === 'settings') this.line.settings = { ...this.line.settings, ...action.changes };
  }

  protected keyboardOf(): Keyboard {
    return this.keyboard;
  }

  protected signal(signals: ClientSignals): void {
    this.signals = signals;
    this.line.wireChanged();
  }
}
