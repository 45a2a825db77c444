import type { Socket } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { ByteQueue, Fifo } from '../../../common/queues.js';
import type { Listening } from '../../endpoint.js';
import { NO_CLIENTS, type ClientInput, type ClientSignals } from '../../serial/exposed/exposure.js';
import type { HostSide, PortState } from '../../serial/exposed/exposure.js';
import { portName, type SerialExposeSpec } from '../../specs.js';
import { listenTcp } from '../tcp-sockets.js';
import { SerialClient, type ClientOwner } from './client.js';

const HISTORY_SIZE = 64 * 1024;
const MOST_CLIENTS = 64;

/** The simulated side, as the host side sees it. */
export interface SimulatedSide {
  /** Through the door. */
  post(input: ClientInput): void;
  stateOf(client: number): PortState;
  nextClient(): number;
}

/** The host side of an exposed serial port or bus. Any client may send, and none waits for another's backlog. */
export class SerialServer implements HostSide {
  /** By number, the oldest first. One that is disconnected stays until its bytes have crossed. */
  private readonly clients = new Map<number, SerialClient>();
  private readonly history = new ByteQueue();
  /** One entry for each input that is still in the door. */
  private readonly posted = new Fifo<(() => void) | undefined>();
  private signals = NO_CLIENTS;
  private isClosed = false;

  constructor(
    private readonly spec: SerialExposeSpec,
    private readonly simulated: SimulatedSide,
    private readonly log: Logger,
  ) {}

  async listen(): Promise<Listening> {
    const onError = (error: Error): void => this.warn(`could not accept a client: ${error.message}`);
    const listening = await listenTcp(this.spec, (socket) => this.admit(socket), onError);
    const close = (): Promise<void> => {
      this.isClosed = true;
      return listening.close();
    };
    return { ...listening, close };
  }

  output(data: Buffer, number?: number): void {
    // The board may change the bytes that it has received, and a cable hands it these very ones.
    const copy = Buffer.from(data);
    for (const client of this.connected(number)) client.output(copy);
    if (!this.spec.history) return;
    this.history.push(copy, undefined);
    this.history.discard(Math.max(0, this.history.length - HISTORY_SIZE));
  }

  breakBegan(number?: number): void {
    for (const client of this.connected(number)) client.breakBegan();
  }

  inputHandled(): void {
    this.posted.shift()?.();
  }

  backlogChanged(number: number, backlog: number): void {
    this.clients.get(number)?.sender.backlogChanged(backlog);
  }

  modemLinesChanged(): void {
    for (const client of this.connected()) client.modemLinesChanged();
  }

  private connected(only?: number): SerialClient[] {
    const clients = only === undefined ? [...this.clients.values()] : [this.clients.get(only) ?? []].flat();
    return clients.filter(({ isConnected }) => isConnected);
  }

  private signalsChanged(): void {
    const all = this.connected().map((client) => client.signals);
    const signals: ClientSignals = {
      rts: all.every(({ rts }) => rts),
      dtr: all.some(({ dtr }) => dtr),
      isCongested: all.some(({ isCongested }) => isCongested),
    };
    if (!isDeepStrictEqual(signals, this.signals))
      this.post({ kind: 'signals', ...(this.signals = signals) });
  }

  private admit(socket: Socket): void {
    if (this.clients.size >= MOST_CLIENTS && !this.evictOne()) {
      socket.destroy();
      return this.warn(`refused a client: the port already has ${MOST_CLIENTS}`);
    }
    const { spec } = this;
    const number = this.simulated.nextClient();
    const signature = spec.rfc2217 ? `qplus-testbed ${portName(spec)}` : undefined;
    const client = new SerialClient(socket, this.ownerFor(number), signature);
    if (this.history.length > 0) client.output(this.history.peek(HISTORY_SIZE));
    this.clients.set(number, client);
    this.post({ kind: 'joined', client: number });
    this.signalsChanged();
  }

  /** Drops the oldest client that has finished sending, with whatever it has left. */
  private evictOne(): boolean {
    const oldest = [...this.clients.values()].find(({ hasFinished, isEvicted }) => hasFinished && !isEvicted);
    oldest?.evict();
    return oldest !== undefined;
  }

  private ownerFor(number: number): ClientOwner {
    return {
      state: () => this.simulated.stateOf(number),
      post: (action, done) => this.post({ ...action, client: number }, done),
      signalsChanged: () => this.signalsChanged(),
      purgeFinished: () => {
        for (const { hasFinished, sender } of this.clients.values())
          if (hasFinished && !sender.isIdle) sender.purge();
      },
      left: () => {
        this.clients.delete(number);
        this.post({ kind: 'left', client: number });
      },
    };
  }

  private post(input: ClientInput, done?: () => void): void {
    if (this.isClosed) return;
    this.posted.push(done);
    this.simulated.post(input);
  }

  private warn(message: string): void {
    this.log.warn({ board: this.spec.board, port: this.spec.port }, message);
  }
}
