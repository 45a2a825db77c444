import type { Socket } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { ByteQueue, Fifo } from '../../../common/queues.js';
import type { LineSettings } from '../../../kernel/hal/uart.js';
import type { Listening } from '../../endpoint.js';
import { NO_CLIENTS, type ClientInput, type ClientSignals } from '../../serial/exposed-port.js';
import type { HostSide } from '../../serial/exposed-port.js';
import type { SerialExposeSpec } from '../../specs.js';
import { cannotExpose, listenTcp } from '../tcp-sockets.js';
import { SerialClient, type ClientOwner } from './client.js';
import type { PortState } from './rfc2217.js';

const HISTORY_SIZE = 64 * 1024;
/** Clients are not read while this much waits to enter the port, so TCP holds them back. */
const MOST_BACKLOG = 4096;
const MOST_CLIENTS = 64;

/** The host side of an exposed serial port. Every client gets all output, and any may type. */
export class SerialServer implements HostSide, ClientOwner {
  private readonly clients = new Set<SerialClient>();
  private readonly history = new ByteQueue();
  /** One entry for each input that is still in the door. */
  private readonly posted = new Fifo<(() => void) | undefined>();
  private backlog = 0;
  private signals = NO_CLIENTS;
  private isClosed = false;

  constructor(
    private readonly spec: SerialExposeSpec,
    readonly state: PortState,
    private readonly door: (input: ClientInput) => void,
    private readonly log: Logger,
  ) {}

  get hasBacklog(): boolean {
    return this.backlog + this.posted.length > 0;
  }

  async listen(): Promise<Listening> {
    const { spec } = this;
    const onError = (error: Error): void => this.warn(`could not accept a client: ${error.message}`);
    const listening = await listenTcp(spec, (socket) => this.admit(socket), onError).catch(
      (error: unknown) => {
        throw cannotExpose(spec, error);
      },
    );
    const close = (): Promise<void> => {
      this.isClosed = true;
      return listening.close();
    };
    return { ...listening, close };
  }

  output(data: Buffer): void {
    // The board may change the bytes that it has received, and a cable hands it these very ones.
    const copy = Buffer.from(data);
    for (const client of this.clients) client.output(copy);
    if (!this.spec.history) return;
    this.history.push(copy, undefined);
    this.history.discard(Math.max(0, this.history.length - HISTORY_SIZE));
  }

  inputHandled(): void {
    this.posted.shift()?.();
    this.regulate();
  }

  backlogChanged(backlog: number): void {
    this.backlog = backlog;
    this.regulate();
  }

  modemLinesChanged(): void {
    for (const client of this.clients) client.modemLinesChanged();
  }

  type(data: Buffer): void {
    this.post({ kind: 'data', data });
  }

  configure(changes: Partial<LineSettings>, done: () => void): void {
    this.post({ kind: 'settings', changes }, done);
  }

  signalsChanged(): void {
    const all = [...this.clients].map((client) => client.signals);
    const signals: ClientSignals = {
      rts: all.every(({ rts }) => rts),
      dtr: all.some(({ dtr }) => dtr),
      isCongested: all.some(({ isCongested }) => isCongested),
    };
    if (!isDeepStrictEqual(signals, this.signals))
      this.post({ kind: 'signals', ...(this.signals = signals) });
    this.regulate();
  }

  private admit(socket: Socket): void {
    if (this.clients.size >= MOST_CLIENTS) {
      socket.destroy();
      return this.warn(`refused a client: the port already has ${MOST_CLIENTS}`);
    }
    const { rfc2217, board, port } = this.spec;
    const client = new SerialClient(socket, this, rfc2217 ? `qplus-testbed ${board}/${port}` : undefined);
    if (this.history.length > 0) client.output(this.history.peek(HISTORY_SIZE));
    this.clients.add(client);
    socket.on('close', () => {
      this.clients.delete(client);
      this.signalsChanged();
    });
    this.signalsChanged();
  }

  private post(input: ClientInput, done?: () => void): void {
    if (this.isClosed) return;
    this.posted.push(done);
    this.door(input);
    this.regulate();
  }

  private regulate(): void {
    const isAllowed = this.posted.length === 0 && this.backlog < MOST_BACKLOG;
    for (const client of this.clients) client.allowInput(isAllowed);
  }

  private warn(message: string): void {
    this.log.warn({ board: this.spec.board, port: this.spec.port }, message);
  }
}
