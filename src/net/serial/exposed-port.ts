import type { Burst, LineSettings, SerialLine, Wire } from '../../kernel/hal/uart.js';
import type { Keyboard } from './keyboard.js';

/** What all of a port's clients together signal to it. */
export interface ClientSignals {
  rts: boolean;
  dtr: boolean;
  /** Some client is behind with reading. */
  isCongested: boolean;
}

export const NO_CLIENTS: Readonly<ClientSignals> = { rts: true, dtr: false, isCongested: false };

/** What enters through the door. */
export type ClientInput =
  | { kind: 'data'; data: Buffer }
  | { kind: 'settings'; changes: Partial<LineSettings> }
  | ({ kind: 'signals' } & ClientSignals);

/** What the simulated side tells the host side. */
export interface HostSide {
  output(data: Buffer): void;
  /** The oldest input that was posted has taken effect. */
  inputHandled(): void;
  /** How many bytes still wait to enter the port. */
  backlogChanged(backlog: number): void;
  modemLinesChanged(): void;
}

/** The simulated side of an exposed serial port. In a replay it has no host side, and behaves the same. */
export class ExposedPort implements Wire {
  host: HostSide | undefined = undefined;
  private signals = NO_CLIENTS;

  constructor(
    private readonly line: SerialLine,
    private readonly keyboard: Keyboard,
  ) {
    line.attach(this);
    line.watch(() => this.host?.modemLinesChanged());
    keyboard.listeners.push(() => this.host?.backlogChanged(keyboard.backlog));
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

  carry({ data }: Burst): void {
    this.host?.output(data);
  }

  handle(input: ClientInput): void {
    if (input.kind === 'data') this.keyboard.type(input.data, 'client');
    else if (input.kind === 'settings') this.line.settings = { ...this.line.settings, ...input.changes };
    else {
      this.signals = input;
      this.line.wireChanged();
    }
    this.host?.backlogChanged(this.keyboard.backlog);
    this.host?.inputHandled();
  }
}
