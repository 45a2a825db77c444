import { ErrnoError } from '../../kernel/errno.js';
import { isBroadcast, isIPv4, isLoopback, isMulticast, isSimulated } from '../addresses.js';
import type { HostEndpoint } from '../endpoint.js';

declare const guarded: unique symbol;

/** Only `Guard.endpoint` makes one, and host sockets send and connect to nothing else. */
export type GuardedEndpoint = Readonly<HostEndpoint> & { readonly [guarded]: true };

/** Decides where host sockets may send: loopback, the topology's remotes, and clients of exposed ports. */
export class Guard {
  private readonly allowed = new Set<string>();

  constructor(remotes: Iterable<string>) {
    for (const address of remotes) this.admit(address);
  }

  /** Allows an address from now on. False for one that never can be: a simulated address above all. */
  admit(address: string): boolean {
    if (this.allowed.has(address)) return true;
    const isOneMachine =
      isIPv4(address) && !address.startsWith('0.') && !isBroadcast(address) && !isMulticast(address);
    if (!isOneMachine || isSimulated(address)) return false;
    this.allowed.add(address);
    return true;
  }

  endpoint(address: string, port: number): GuardedEndpoint {
    if (this.allowed.has(address) || (isLoopback(address) && isIPv4(address)))
      return { address, port } as GuardedEndpoint;
    throw new ErrnoError('ENETUNREACH', `${address} is not loopback, a remote or a client`);
  }
}
