import type { Socket } from 'node:net';
import { afterTurn, clearTimeout, setTimeout } from '../../../common/host-time.js';
import { escapeData } from '../../../common/telnet.js';
import type { ClientSignals } from '../../serial/exposed-port.js';
import { Rfc2217Session, type ComPort } from './rfc2217.js';

/** A client that has finished sending still gets the answer: it is let go once the port has been quiet this long. */
const LINGER_MS = 2000;
/** A client with this much unsent, beyond what the host's kernel holds, stops the port until it has caught up. */
const MOST_UNSENT = 64 * 1024;

export interface ClientOwner extends ComPort {
  /** Whether clients' bytes still wait to enter the port. */
  readonly hasBacklog: boolean;
}

/** One connection to an exposed serial port. */
export class SerialClient {
  private readonly session: Rfc2217Session | undefined;
  private isBehind = false;
  private linger: NodeJS.Timeout | undefined = undefined;

  /** @param signature What the port calls itself in RFC 2217; without one the connection is raw. */
  constructor(
    private readonly socket: Socket,
    private readonly owner: ClientOwner,
    signature: string | undefined,
  ) {
    this.session =
      signature === undefined ? undefined : new Rfc2217Session(owner, (raw) => this.send(raw), signature);
    socket.on('data', (chunk: Buffer) => (this.session ? this.session.receive(chunk) : owner.type(chunk)));
    socket.on('drain', () => this.setBehind(false));
    socket.on('end', () => (this.linger = setTimeout(() => this.letGo(), LINGER_MS)));
    socket.on('close', () => clearTimeout(this.linger));
    this.session?.greet();
  }

  get signals(): ClientSignals {
    const { rts = true, dtr = true, isSuspended = false } = this.session ?? {};
    return { rts, dtr, isCongested: this.isBehind || isSuspended };
  }

  output(data: Buffer): void {
    this.linger?.refresh();
    this.send(this.session ? escapeData(data) : data);
  }

  modemLinesChanged(): void {
    this.session?.reportModemChange();
  }

  /** A session that is behind is not read either, or the answers to its requests would pile up. */
  allowInput(isAllowed: boolean): void {
    if (isAllowed && !(this.session && this.isBehind)) this.socket.resume();
    else this.socket.pause();
  }

  /** Bursts of one turn of the event loop leave in one write. */
  private send(raw: Buffer): void {
    const { socket } = this;
    if (!socket.writable) return;
    if (!socket.writableCorked) {
      socket.cork();
      afterTurn(() => this.flush());
    }
    socket.write(raw);
  }

  private flush(): void {
    this.socket.uncork();
    if (this.socket.writableLength > MOST_UNSENT) this.setBehind(true);
  }

  private setBehind(isBehind: boolean): void {
    if (isBehind === this.isBehind) return;
    this.isBehind = isBehind;
    this.owner.signalsChanged();
  }

  private letGo(): void {
    if (this.owner.hasBacklog || this.isBehind) this.linger?.refresh();
    else this.socket.end();
  }
}
