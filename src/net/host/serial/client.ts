import type { Socket } from 'node:net';
import { afterTurn, clearTimeout, setTimeout } from '../../../common/host-time.js';
import { ByteQueue } from '../../../common/queues.js';
import type { LineSettings } from '../../../kernel/hal/uart.js';
import type { ClientAction, ClientSignals, PortState } from '../../serial/exposed/exposure.js';
import { Rfc2217Session, type ComPort } from './rfc2217.js';
import { Sender } from './sender.js';

/** A client that has finished sending still gets the answer: it is let go once the port has been quiet this long. */
const LINGER_MS = 2000;
/** A client with this much unsent, beyond what the host's kernel holds, stops the port until it has caught up. */
const MOST_UNSENT = 64 * 1024;
/** A bus cannot be stopped. Beyond this, what it has for a client that does not read is lost. */
const MOST_WITHHELD = 256 * 1024;

/** The server, as one client sees it. */
export interface ClientOwner {
  state(): PortState;
  /** `done` runs once the action has taken effect. */
  post(action: ClientAction, done?: () => void): void;
  signalsChanged(): void;
  /** Discards what clients that have finished have left to send. */
  purgeFinished(): void;
  /** It is disconnected, and all that it sent has crossed. */
  left(): void;
}

/** One connection to an exposed serial port or bus. */
export class SerialClient implements ComPort {
  readonly sender = new Sender(
    (action, done) => this.post(action, done),
    () => this.regulate(),
  );
  /** It will send no more, though it may still read. */
  hasFinished = false;
  isConnected = true;
  isEvicted = false;
  private readonly session: Rfc2217Session | undefined;
  private readonly withheld = new ByteQueue();
  private isBehind = false;
  private isPaused = false;
  private hasLeft = false;
  /** How many of its actions are still in the door. */
  private posted = 0;
  private linger: NodeJS.Timeout | undefined = undefined;

  /** @param signature What the port calls itself in RFC 2217; without one the connection is raw. */
  constructor(
    private readonly socket: Socket,
    private readonly owner: ClientOwner,
    signature: string | undefined,
  ) {
    this.session =
      signature === undefined ? undefined : new Rfc2217Session(this, (raw) => this.send(raw), signature);
    socket.on('data', (chunk: Buffer) => (this.session ? this.session.receive(chunk) : this.type(chunk)));
    socket.on('drain', () => this.setBehind(false));
    socket.on('end', () => {
      this.linger = setTimeout(() => this.letGo(), LINGER_MS);
      this.finish();
    });
    socket.on('close', () => this.disconnected());
    this.session?.greet();
  }

  get state(): PortState {
    return this.owner.state();
  }

  get signals(): ClientSignals {
    const { rts = true, dtr = true, isSuspended = false } = this.session ?? {};
    return { rts, dtr, isCongested: this.isBehind || isSuspended };
  }

  output(data: Buffer): void {
    this.linger?.refresh();
    const passed = this.session ? this.session.obeyFlow(data) : data;
    if (this.withheld.length < MOST_WITHHELD) this.withheld.push(passed, undefined);
    this.release();
  }

  /** The client reads a zero, as it would from a port of its own. */
  breakBegan(): void {
    this.output(Buffer.of(0));
    this.session?.reportBreak();
  }

  modemLinesChanged(): void {
    this.session?.reportModemChange();
  }

  type(entry: Buffer | boolean): void {
    this.sender.add(entry);
  }

  configure(changes: Partial<LineSettings>, done: () => void): void {
    this.post({ kind: 'settings', changes }, done);
  }

  setPaused(isPaused: boolean): void {
    if (isPaused !== this.isPaused) this.post({ kind: 'pause', isPaused: (this.isPaused = isPaused) });
  }

  purgeReceived(): void {
    this.withheld.discard();
  }

  purgeSent(done: () => void): void {
    this.owner.purgeFinished();
    this.sender.purge(done);
  }

  signalsChanged(): void {
    this.release();
    this.owner.signalsChanged();
  }

  /** Makes room for another client. */
  evict(): void {
    this.isEvicted = true;
    this.sender.purge();
    this.socket.destroy();
  }

  private post(action: ClientAction, done?: () => void): void {
    if (this.hasLeft) return;
    this.posted++;
    this.owner.post(action, () => {
      this.posted--;
      done?.();
      this.regulate();
    });
    this.regulate();
  }

  /** A session that is behind is not read either, or the answers to its requests would pile up. */
  private regulate(): void {
    if (this.isConnected) {
      if (this.posted > 0 || this.sender.isFull || (this.session && this.isBehind)) this.socket.pause();
      else this.socket.resume();
    } else if (this.sender.isIdle && !this.hasLeft) {
      this.hasLeft = true;
      this.owner.left();
    }
  }

  private finish(): void {
    if (this.hasFinished) return;
    this.hasFinished = true;
    this.session?.finish();
    this.post({ kind: 'finished' });
  }

  private disconnected(): void {
    clearTimeout(this.linger);
    this.finish();
    this.setPaused(false);
    this.isConnected = false;
    this.owner.signalsChanged();
    this.regulate();
  }

  private release(): void {
    if (this.withheld.length === 0 || this.signals.isCongested) return;
    const data = this.withheld.take(this.withheld.length);
    this.send(this.session ? this.session.encode(data) : data);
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
    this.signalsChanged();
    this.regulate();
  }

  private letGo(): void {
    if (!this.sender.isIdle || this.isBehind) this.linger?.refresh();
    else this.socket.end();
  }
}
