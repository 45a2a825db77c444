import { messageOf } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import type { HostEndpoint, Listening } from '../../net/endpoint.js';
import type { Door } from '../../net/host/door.js';
import { Gateway } from '../../net/host/gateway/gateway.js';
import { Guard } from '../../net/host/guard.js';
import { HostTransport } from '../../net/host/transport/transport.js';
import type { Network } from '../../net/network.js';
import type { SerialWiring } from '../../net/serial/wiring.js';
import { exposedName, type ExposeSpec } from '../../net/specs.js';

const REASONS: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is already in use; stop what uses it, or leave out "host" to get a free one',
  EACCES: 'permission denied; ports below 1024 need root, and Windows reserves some others',
  EADDRNOTAVAIL: 'this machine has no such address',
  EMFILE: 'the process has no descriptors left; raise the limit with "ulimit -n"',
};

/** An exposed port and where it is on the host. */
export interface Exposed {
  board: string;
  protocol: ExposeSpec['protocol'];
  port: ExposeSpec['port'];
  /** For a bus: all its ports, of which `board` and `port` give the first. */
  bus?: readonly string[];
  host: HostEndpoint;
}

/** Everything of a testbed that holds host sockets. Only the host network has one. */
export class HostBridge {
  readonly exposed: Exposed[] = [];
  private readonly transport: HostTransport;
  private readonly gateway: Gateway;
  private readonly serialServers: Listening[] = [];

  constructor(
    network: Network,
    private readonly serial: SerialWiring,
    private readonly door: Door,
    remotes: Iterable<string>,
  ) {
    const guard = new Guard(remotes);
    this.transport = new HostTransport(network, door, guard, network.environment.warn);
    // Left unused, it drops the crossings of another release's recording, and boards' packets go straight to each other.
    if (door.source !== 'outsiders') network.transport = this.transport;
    network.outside = this.gateway = new Gateway(network, door, guard);
  }

  get isCrossing(): boolean {
    return this.transport.isCrossing;
  }

  /** Whether anything could still come from outside. */
  get isListening(): boolean {
    return this.serialServers.length > 0 || this.gateway.isListening;
  }

  /** The run has nothing to do for now. */
  idle(): void {
    this.transport.startEarly();
  }

  /** Fixed ports come first, so that the host cannot give one of them away as a free one. */
  async expose(specs: readonly ExposeSpec[]): Promise<void> {
    const hosts = new Map<ExposeSpec, HostEndpoint | undefined>();
    for (const spec of specs.toSorted((a, b) => Number(a.hostPort === 0) - Number(b.hostPort === 0)))
      hosts.set(spec, await this.listen(spec).catch((error: unknown) => cannotExpose(spec, error)));
    for (const spec of specs) {
      const { board, protocol, port } = spec;
      const host = hosts.get(spec);
      const bus = spec.protocol === 'serial' && spec.bus && { bus: spec.bus };
      if (host)
        this.exposed.push({
          board,
          protocol,
          port,
          ...bus,
          host: { address: host.address, port: host.port },
        });
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.gateway, this.transport, ...this.serialServers].map((part) => part.close()));
  }

  private async listen(spec: ExposeSpec): Promise<HostEndpoint | undefined> {
    if (spec.protocol !== 'serial') return this.gateway.expose(spec);
    const server = await this.serial.expose(spec, this.door);
    if (server) this.serialServers.push(server);
    return server;
  }
}

function cannotExpose(spec: ExposeSpec, error: unknown): never {
  const reason = REASONS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
  const what = exposedName(spec);
  throw new UsageError(`${spec.where}: cannot expose ${what} on ${spec.bind}:${spec.hostPort}: ${reason}`);
}
