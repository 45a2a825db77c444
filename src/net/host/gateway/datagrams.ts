import { defined } from '../../../common/assert.js';
import { formatEndpoint } from '../../../common/text.js';
import { INADDR_ANY, INADDR_LOOPBACK } from '../../../kernel/constants.js';
import { isLoopback, isSameEndpoint } from '../../addresses.js';
import type { HostEndpoint } from '../../endpoint.js';
import type { SocketExposeSpec } from '../../specs.js';
import type { GuardedEndpoint } from '../guard.js';
import { HostUdpSockets, type HostUdpSocket } from '../udp-sockets.js';

/** How many peers one socket remembers. Past that it forgets the oldest. */
const MAX_PEERS = 16_384;

/** A datagram for a board's port or, with no data, word that `from` is a closed port. */
export interface DatagramInput {
  board: string;
  port: number;
  from: HostEndpoint;
  data?: Buffer;
}

/** A host socket through which one port of one board meets the outside. */
interface Mapping {
  readonly socket: HostUdpSocket;
  readonly address: string;
  readonly role: 'exposed' | 'outgoing' | 'connected';
  /** Whom it has heard from, if exposed; otherwise whom it has sent to, and so will hear. */
  readonly peers: Set<string>;
}

/** The host side of UDP with machines outside: a NAT, whose exposed ports hear anyone. */
export class OutsideDatagrams {
  private readonly sockets = new HostUdpSockets();
  private readonly mappings = new Map<string, Mapping[]>();
  /** Where the last datagram went, until any mapping changes. An exchange with one peer then builds no keys. */
  private latest: { board: string; port: number; peer: HostEndpoint; mapping: Mapping } | undefined =
    undefined;

  constructor(
    private readonly report: (input: DatagramInput) => void,
    private readonly onError: (error: unknown) => void,
  ) {}

  get isListening(): boolean {
    return this.mappings.size > 0;
  }

  async expose(spec: SocketExposeSpec): Promise<HostEndpoint> {
    const { socket } = this.open(spec.board, spec.port, 'exposed', {
      address: spec.bind,
      port: spec.hostPort,
    });
    await socket.bound;
    return { address: spec.bind, port: socket.port };
  }

  send(board: string, port: number, to: GuardedEndpoint, data: Buffer, isConnected: boolean): void {
    const { latest } = this;
    const isSame = latest?.board === board && latest.port === port && isSameEndpoint(latest.peer, to);
    const mapping = isSame ? latest.mapping : this.choose(board, port, to, isConnected);
    mapping.socket.send(data, to, (error) => {
      this.fail(board, port, to, error);
      if (mapping.socket.port === 0) this.release(board, port, (other) => other === mapping);
    });
  }

  /** The board has closed its port. Exposed ones stay open for its next socket. */
  release(board: string, port: number, isDone = ({ role }: Mapping): boolean => role !== 'exposed'): void {
    const key = `${board}:${port}`;
    this.latest = undefined;
    const mappings = this.mappings.get(key) ?? [];
    const kept = mappings.filter((mapping) => !isDone(mapping));
    for (const mapping of mappings) if (!kept.includes(mapping)) this.sockets.release(mapping.socket);
    if (kept.length > 0) this.mappings.set(key, kept);
    else this.mappings.delete(key);
  }

  close(): Promise<void> {
    return this.sockets.close();
  }

  private choose(board: string, port: number, to: GuardedEndpoint, isConnected: boolean): Mapping {
    const peer = formatEndpoint(to);
    const mapping = this.mappingFor(board, port, to, peer, isConnected);
    if (mapping.role !== 'exposed') remember(mapping.peers, peer);
    this.latest = mapping.peers.has(peer) ? { board, port, peer: to, mapping } : undefined;
    return mapping;
  }

  /** False for a stranger, whom only an exposed port hears. */
  private hears(mapping: Mapping, from: HostEndpoint): boolean {
    if (this.latest?.mapping === mapping && isSameEndpoint(this.latest.peer, from)) return true;
    if (mapping.role !== 'exposed') return mapping.peers.has(formatEndpoint(from));
    this.latest = undefined;
    remember(mapping.peers, formatEndpoint(from));
    return true;
  }

  /** A peer keeps seeing the host port that it knows. */
  private mappingFor(
    board: string,
    port: number,
    to: GuardedEndpoint,
    peer: string,
    isConnected: boolean,
  ): Mapping {
    const mappings = this.mappings.get(`${board}:${port}`) ?? [];
    const address = isLoopback(to.address) ? INADDR_LOOPBACK : INADDR_ANY;
    const isUsable = (mapping: Mapping): boolean =>
      mapping.role === 'exposed'
        ? isLoopback(to.address) || !isLoopback(mapping.address)
        : mapping.role === 'outgoing' && !isConnected && mapping.address === address;
    return (
      mappings.find(({ peers }) => peers.has(peer)) ??
      mappings.find(isUsable) ??
      this.open(
        board,
        port,
        isConnected ? 'connected' : 'outgoing',
        { address, port: 0 },
        isConnected ? to : undefined,
      )
    );
  }

  private open(
    board: string,
    port: number,
    role: Mapping['role'],
    local: HostEndpoint,
    peer?: GuardedEndpoint,
  ): Mapping {
    const socket = this.sockets.create(local.address, local.port, peer, {
      message: (data, { address, port: fromPort }) => {
        const from = { address, port: fromPort };
        if (this.hears(mapping, from)) this.report({ board, port, from, data });
      },
      error: (error) => this.fail(board, port, peer, error),
    });
    const mapping: Mapping = { socket, address: local.address, role, peers: new Set() };
    const key = `${board}:${port}`;
    this.mappings.set(key, [...(this.mappings.get(key) ?? []), mapping]);
    return mapping;
  }

  private fail(
    board: string,
    port: number,
    peer: HostEndpoint | undefined,
    error: NodeJS.ErrnoException,
  ): void {
    if (peer && error.code === 'ECONNREFUSED')
      this.report({ board, port, from: { address: peer.address, port: peer.port } });
    else this.onError(error);
  }
}

function remember(peers: Set<string>, peer: string): void {
  if (peers.add(peer).size > MAX_PEERS) peers.delete(defined(peers.values().next().value));
}
