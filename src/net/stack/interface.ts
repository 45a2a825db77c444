import type { Random } from '../../common/random.js';
import { INADDR_ANY, INADDR_LOOPBACK } from '../../kernel/constants.js';
import { ErrnoError } from '../../kernel/errno.js';
import type { StackHost } from '../../kernel/hal/network.js';
import { isBroadcast, isIPv4, isLoopback, isMulticast } from '../addresses.js';
import type { Station } from '../directory.js';
import type { Path } from '../link/path.js';
import type { Network } from '../network.js';

/** How to reach one address. A broadcast or multicast has no one path. */
export interface Route {
  readonly address: string;
  /** The board's own address on that route. */
  readonly source: string;
  readonly path: Path | undefined;
}

/** Where packets on `route` come from, for a socket bound to `address`. A group's address only ever receives. */
export function sourceOn({ source }: Route, address: string): string {
  return address === INADDR_ANY || isBroadcast(address) || isMulticast(address) ? source : address;
}

/** A board's network interface, with its loopback: names, routes and what its sockets need from the board. */
export class NetworkInterface {
  /** How many sockets have joined each multicast group. */
  members: Map<string, number> | undefined = undefined;

  constructor(
    readonly network: Network,
    readonly station: Station,
    readonly host: StackHost,
    readonly random: Random,
  ) {}

  resolve(name: string): string | undefined {
    if (name === 'localhost') return INADDR_LOOPBACK;
    return this.network.directory.find(name)?.address ?? (isIPv4(name) ? name : undefined);
  }

  /** Throws ENETUNREACH for anything but boards, groups and, on the host network, the machines with an alias. */
  route(name: string): Route {
    const { network, station } = this;
    const address = this.resolve(name);
    if (address === undefined) throw new ErrnoError('ENETUNREACH', `no board or remote is named ${name}`);
    if (address === INADDR_ANY) return this.route(INADDR_LOOPBACK);
    if (isLoopback(address))
      return { address, source: INADDR_LOOPBACK, path: network.path(station, station) };
    if (isBroadcast(address) || isMulticast(address))
      return { address, source: station.address, path: undefined };
    const target = network.directory.find(address);
    if (!target) throw new ErrnoError('ENETUNREACH', `${name} is not a board or a remote`);
    if (target.isOutside && !network.outside) {
      const why =
        'which is out of reach in virtual time, and so under --seeds: its calls fail with ENETUNREACH';
      network.environment.warn(
        `board ${station.name} talks to ${target.name}, ${why}`,
        `reach ${target.name}`,
      );
      throw new ErrnoError('ENETUNREACH', `${name} is outside, and the network is virtual`);
    }
    return { address, source: station.address, path: network.path(station, target) };
  }

  /** The address to bind to. Throws EADDRNOTAVAIL for another machine's. */
  ownAddress(name: string): string {
    const address = this.resolve(name) ?? '';
    const isOwn = address === INADDR_ANY || address === this.station.address || isLoopback(address);
    if (isOwn || isBroadcast(address) || isMulticast(address)) return address;
    throw new ErrnoError('EADDRNOTAVAIL', `${name} is not this board`);
  }
}
