import { entryOf } from '../../../common/maps.js';
import type { Endpoint } from '../../../kernel/hal/network.js';
import type { Station } from '../../directory.js';
import type { HostEndpoint } from '../../endpoint.js';
import type { Path } from '../../link/path.js';
import type { Network, Outside } from '../../network.js';
import { Flow, NO_DATA, Packet } from '../../packet.js';
import type { SocketExposeSpec } from '../../specs.js';
import type { Door } from '../door.js';
import type { Guard, GuardedEndpoint } from '../guard.js';
import { warnOfHostError } from '../warnings.js';
import { OutsideDatagrams, type DatagramInput } from './datagrams.js';
import { Splice } from './splice.js';
import { OutsideStreams, type StreamInput } from './streams.js';

/** Stands in for every machine outside: turns boards' packets into host traffic, and host traffic into packets. */
export class Gateway implements Outside {
  private readonly datagrams: OutsideDatagrams | undefined;
  private readonly streams: OutsideStreams | undefined;
  private readonly splicesById = new Map<number, Splice>();
  /** By the flow that comes from the board. */
  private readonly splicesByFlow = new Map<Flow, Splice>();
  /** For another release's recording: what came on connections that the boards have yet to make in this run. */
  private readonly early = new Map<number, StreamInput[]>();
  private lastId = 0;

  constructor(
    private readonly network: Network,
    private readonly door: Door,
    private readonly guard: Guard,
  ) {
    const onDatagram = door.channel<DatagramInput>('udp', (input) => this.datagramFromHost(input));
    const onStream = door.channel<StreamInput>('tcp', (input) => this.streamFromHost(input));
    const onError = (error: unknown): void => warnOfHostError(network.environment.warn, error);
    this.datagrams = door.source === 'host' ? new OutsideDatagrams(onDatagram, onError) : undefined;
    this.streams = door.source === 'host' ? new OutsideStreams(onStream, onError) : undefined;
  }

  /** Whether anything could still come from outside. */
  get isListening(): boolean {
    return this.datagrams?.isListening === true || this.streams?.isListening === true;
  }

  /** Undefined in a replay. */
  async expose(spec: SocketExposeSpec): Promise<HostEndpoint | undefined> {
    return (spec.protocol === 'udp' ? this.datagrams : this.streams)?.expose(spec);
  }

  receive(packet: Packet, from: Station, to: Station): void {
    const { flow } = packet;
    if (!flow) return this.datagramToHost(packet, from, to);
    const splice = this.splicesByFlow.get(flow);
    if (splice) return splice.fromBoard(packet);
    const path = this.network.path(to, from);
    if (packet.kind !== 'syn' || flow.reverse.wasOpen) return this.network.refuse(packet, path);
    const target = this.hostEndpoint(to, packet.to);
    const id = ++this.lastId;
    this.addSplice(id, path, flow.reverse, packet);
    this.streams?.connect(id, target);
    for (const input of this.early.get(id) ?? []) this.streamFromHost(input);
    this.early.delete(id);
  }

  portClosed({ name }: Station, port: number): void {
    this.datagrams?.release(name, port);
  }

  async close(): Promise<void> {
    for (const splice of this.splicesById.values()) splice.halt();
    await Promise.all([this.datagrams?.close(), this.streams?.close()]);
  }

  private datagramToHost(
    { from: { port }, to: target, data, wantsRefusal }: Packet,
    from: Station,
    to: Station,
  ): void {
    this.datagrams?.send(from.name, port, this.hostEndpoint(to, target), data, wantsRefusal);
    if (!from.attachment?.isBound(port)) this.portClosed(from, port);
  }

  private datagramFromHost({ board, port, from, data }: DatagramInput): void {
    const path = this.pathFrom(from, board);
    if (!path) return;
    const source = { address: path.from.address, port: from.port };
    const target = { address: path.to.address, port };
    this.network.send(
      new Packet(data ? 'datagram' : 'refused', source, target, data ?? NO_DATA, undefined),
      path,
    );
  }

  private streamFromHost(input: StreamInput): void {
    if (input.type === 'written' && this.door.source === 'outsiders') return;
    if (input.id > this.lastId) return void entryOf(this.early, input.id, () => []).push(input);
    if (input.type !== 'incoming') return this.splicesById.get(input.id)?.fromHost(input);
    const path = this.pathFrom(input.from, input.board);
    if (!path) return this.streams?.reset(input.id);
    const source = { address: path.from.address, port: input.from.port };
    this.addSplice(
      input.id,
      path,
      new Flow(source, { address: path.to.address, port: input.port }),
      undefined,
    ).open();
  }

  private addSplice(id: number, path: Path, flow: Flow, syn: Packet | undefined): Splice {
    const splice = new Splice(id, this.network, path, flow, syn, this.streams, () => {
      this.splicesById.delete(id);
      this.splicesByFlow.delete(flow.reverse);
    });
    // Nothing will say that the host has taken this run's data.
    if (this.door.source === 'outsiders') splice.mostUnwritten = Infinity;
    this.splicesById.set(id, splice);
    this.splicesByFlow.set(flow.reverse, splice);
    return splice;
  }

  /** Gives a client its alias. Undefined for one that could never be answered. */
  private pathFrom({ address }: HostEndpoint, board: string): Path | undefined {
    const { directory } = this.network;
    const outsider = this.guard.admit(address) ? directory.aliasOf(address) : undefined;
    const station = directory.find(board);
    if (outsider && station) return this.network.path(outsider, station);
    const text = `ignoring clients such as ${address}: boards can answer no address in 10.0.0.0/15`;
    this.network.environment.warn(text, 'unanswerable client');
    return undefined;
  }

  private hostEndpoint(outsider: Station, { port }: Endpoint): GuardedEndpoint {
    return this.guard.endpoint(this.network.directory.realAddressOf(outsider) ?? '', port);
  }
}
