import type { Errno } from '../../../kernel/errno.js';
import type { Path } from '../../link/path.js';
import type { Network } from '../../network.js';
import type { Flow, Packet } from '../../packet.js';
import { SocketOptions } from '../../stack/options.js';
import { TcpConnection, type ConnectionUser } from '../../stack/tcp/connection.js';
import type { OutsideStreams, StreamInput } from './streams.js';

/**
 * Joins a host connection to a simulated one, standing in for the machine outside. Back-pressure runs both ways: the
 * host socket is paused while the board's window is shut, and the window shuts while the host socket does not drain.
 */
export class Splice implements ConnectionUser {
  readonly acksAtOnce = true;
  /** How much may wait in the host socket's own queue. */
  mostUnwritten = 1_048_576;
  private connection: TcpConnection | undefined = undefined;
  private unwritten = 0;
  private isPaused = false;
  private hasEnded = false;
  private isBroken = false;
  /** The host connection is gone, and the reset waits for the handshake, since data has to go before it. */
  private owesReset = false;

  /** @param syn The board's SYN, if it is the one connecting. It is answered once the host has connected. */
  constructor(
    private readonly id: number,
    private readonly network: Network,
    private readonly path: Path,
    readonly flow: Flow,
    private readonly syn: Packet | undefined,
    private readonly host: OutsideStreams | undefined,
    private readonly onGone: () => void,
  ) {}

  open(): void {
    const options = new SocketOptions('tcp');
    options.noDelay = true;
    this.connection = new TcpConnection(this.network, this.path, this.flow, options, this, this.syn);
  }

  fromBoard(packet: Packet): void {
    if (this.connection?.phase === 'closed') this.network.refuse(packet, this.path);
    else this.connection?.receive(packet);
    if (this.owesReset && this.connection?.phase === 'open') this.reset();
  }

  fromHost(input: StreamInput): void {
    const { connection } = this;
    if (input.type === 'connected') {
      this.network.environment.trace.cause = this.syn?.cause;
      this.open();
    } else if (input.type === 'data' && connection?.phase !== 'closed') {
      connection?.write(input.data);
      this.drained();
    } else if (input.type === 'end') {
      connection?.finish();
    } else if (input.type === 'written') {
      this.unwritten -= input.bytes;
      this.writeToHost();
    } else if (input.type === 'failed') {
      if (!connection && this.syn) this.network.refuse(this.syn, this.path);
      this.owesReset = connection !== undefined && connection.phase !== 'open' && connection.backlog > 0;
      if (!this.owesReset) this.reset();
    }
  }

  established(): void {}

  dataArrived(data: Buffer): void {
    this.connection?.received.push(data, undefined);
    this.writeToHost();
  }

  peerFinished(): void {
    this.writeToHost();
  }

  drained(): void {
    const shouldPause = this.isPaused ? !this.connection?.isWritable : this.connection?.room === 0;
    if (shouldPause === this.isPaused) return;
    this.isPaused = shouldPause;
    this.host?.setPaused(this.id, shouldPause);
  }

  closed(error: Errno | undefined): void {
    this.isBroken = error !== undefined;
    this.writeToHost();
  }

  halt(): void {
    this.connection?.vanish();
  }

  private reset(): void {
    this.connection?.abort();
    this.onGone();
  }

  /** A FIN follows the data that came before it. A reset overtakes what the peer outside has no room for. */
  private writeToHost(): void {
    const { connection, host, id } = this;
    if (!connection) return;
    while (connection.received.length > 0 && (this.unwritten < this.mostUnwritten || this.isBroken)) {
      const data = connection.read(Math.max(connection.received.firstChunkLength, 16_384));
      this.unwritten += data.length;
      host?.write(id, data);
    }
    if (connection.received.length > 0) return;
    if (this.isBroken) host?.reset(id);
    else if (connection.hasPeerFinished && !this.hasEnded) {
      this.hasEnded = true;
      host?.end(id);
    }
    if (connection.phase === 'closed') this.onGone();
  }
}
