import type { LineSettings, SerialLine } from '../../../kernel/hal/uart.js';
import type { Keyboard, Owner } from '../keyboard.js';

/** What all of a port's clients together signal to it. */
export interface ClientSignals {
  rts: boolean;
  dtr: boolean;
  /** Some client is behind with reading. */
  isCongested: boolean;
}

export const NO_CLIENTS: Readonly<ClientSignals> = { rts: true, dtr: false, isCongested: false };

/** What one client does. It has `finished` once it sends no more, and `left` once it is gone and its bytes have crossed. */
export type ClientAction =
  | { kind: 'joined' | 'finished' | 'left' | 'purge' }
  | { kind: 'data'; data: Buffer }
  | { kind: 'break'; isOn: boolean }
  | { kind: 'pause'; isPaused: boolean }
  | { kind: 'settings'; changes: Partial<LineSettings> };

/** What enters through the door. Early recordings do not number their clients, which neither join nor leave there. */
export type ClientInput = (ClientAction & { client?: number }) | ({ kind: 'signals' } & ClientSignals);

/** What a client sees of the port that it uses. */
export type PortState = Readonly<Pick<SerialLine, 'settings' | 'rts' | 'dtr'>>;

/** What the simulated side tells the host side. Where `client` is left out, it is for all. */
export interface HostSide {
  output(data: Buffer, client?: number): void;
  breakBegan(client?: number): void;
  /** The oldest input that was posted has taken effect. */
  inputHandled(): void;
  /** How many of a client's bytes still wait to cross. */
  backlogChanged(client: number, backlog: number): void;
  modemLinesChanged(): void;
}

/** The simulated side of an exposed port or bus. In a replay it has no host side, and behaves the same. */
export abstract class Exposure {
  host: HostSide | undefined = undefined;
  /** What each client that is there has set, the latest last. */
  protected readonly chosen = new Map<Owner, Partial<LineSettings>>();

  abstract stateOf(client: number): PortState;

  handle(input: ClientInput): void {
    if (input.kind === 'signals') this.signal(input);
    else this.act(input, input.client);
    this.host?.inputHandled();
  }

  protected abstract keyboardOf(client: Owner): Keyboard;
  protected abstract signal(signals: ClientSignals): void;

  protected act(action: ClientAction, client: Owner): void {
    const keyboard = this.keyboardOf(client);
    switch (action.kind) {
      case 'joined':
        return void this.chosen.set(client, {});
      case 'finished':
        return;
      case 'left':
        return void this.chosen.delete(client);
      case 'settings': {
        const before = this.chosen.get(client);
        if (this.chosen.delete(client)) this.chosen.set(client, { ...before, ...action.changes });
        return;
      }
      case 'purge':
        return keyboard.purge(client);
      case 'pause':
        return keyboard.setPaused(client, action.isPaused);
      default:
        keyboard.type(action.kind === 'data' ? action.data : action.isOn, 'client', client);
        this.reportBacklog(client);
    }
  }

  protected reportBacklog(client: Owner): void {
    if (client !== undefined) this.host?.backlogChanged(client, this.keyboardOf(client).backlogOf(client));
  }
}
