import type { Clock, Timer } from '../../../common/time.js';
import { checkSpelling, duration, invalid } from '../../arguments.js';
import type { UartRegisters } from '../../hal/uart.js';
import type { Request } from '../../io/requests.js';

/** Linux's `struct serial_rs485`. */
export interface Rs485 {
  enabled: boolean;
  /** The level of RTS while the port sends. Otherwise it has the other. */
  rtsOnSend: boolean;
  /** Without it, the port is deaf from the start of the first delay to the end of the second. */
  receivesWhileSending: boolean;
  /** In milliseconds, up to 100: from the change of RTS to the first bit, and from the last bit to the change back. */
  delayBeforeSend: number;
  delayAfterSend: number;
}

export const TIOCGRS485: Request<undefined, Rs485> = 0x542e;
/** What is left out is as in `{ enabled: true, rtsOnSend: true }`. It gives the settings that are then in force. */
export const TIOCSRS485: Request<Partial<Rs485>, Rs485> = 0x542f;

export const RS485_OFF: Readonly<Rs485> = {
  enabled: false,
  rtsOnSend: false,
  receivesWhileSending: false,
  delayBeforeSend: 0,
  delayAfterSend: 0,
};
const LONGEST_DELAY = 100;

/** Turns a port's transceiver round by RTS, as a UART driver does in RS-485 mode. */
export class Rs485Control {
  settings = RS485_OFF;
  private phase: 'listening' | 'starting' | 'sending' | 'ending' = 'listening';
  private timer: Timer | undefined = undefined;

  /** @param onStarted The delay before sending is over. */
  constructor(
    private readonly clock: Clock,
    private readonly uart: UartRegisters,
    private readonly onStarted: () => void,
  ) {}

  get isDeaf(): boolean {
    return this.phase !== 'listening' && !this.settings.receivesWhileSending;
  }

  configure(given: unknown): Rs485 {
    if (typeof given !== 'object' || given === null)
      throw invalid('the settings', '{ enabled, delayBeforeSend, … }', given);
    checkSpelling(given, Object.keys(RS485_OFF));
    const wanted = { ...RS485_OFF, enabled: true, rtsOnSend: true, ...given };
    for (const key of ['delayBeforeSend', 'delayAfterSend'] as const)
      wanted[key] = Math.min(duration(key, wanted[key]) / 1000, LONGEST_DELAY);
    this.settings = wanted.enabled ? wanted : RS485_OFF;
    this.enter('listening');
    return { ...this.settings };
  }

  /** For a port that has something to send. If not yet, it gets `onStarted`. */
  maySend(): boolean {
    const { settings, phase } = this;
    if (!settings.enabled) return true;
    if (phase === 'listening' && settings.delayBeforeSend > 0) {
      this.enter('starting', settings.delayBeforeSend, () => (this.enter('sending'), this.onStarted()));
    } else if (phase === 'listening' || phase === 'ending') {
      this.enter('sending');
    }
    return this.phase === 'sending';
  }

  /** The last bit has left. */
  sent(): void {
    if (this.phase === 'sending')
      this.enter('ending', this.settings.delayAfterSend, () => this.enter('listening'));
  }

  halt(): void {
    this.timer?.cancel();
  }

  private enter(phase: Rs485Control['phase'], delay = 0, then?: () => void): void {
    const { clock, settings } = this;
    this.halt();
    this.phase = phase;
    if (settings.enabled) this.uart.setOutputs({ rts: (phase !== 'listening') === settings.rtsOnSend });
    if (then) this.timer = clock.at(clock.now + Math.round(delay * 1000), then);
  }
}
