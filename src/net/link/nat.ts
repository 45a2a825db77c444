import { formatEndpoint } from '../../common/text.js';
import type { Micros } from '../../common/time.js';
import type { Station } from '../directory.js';
import type { Environment } from '../environment.js';
import { traceDrop, type Packet } from '../packet.js';

/**
 * What a NAT remembers of the flows between a station behind it and one beyond. Only the inside opens a flow, and a
 * packet either way keeps it. Addresses and ports are not rewritten.
 */
export class Nat {
  /** When each was last used, the longest idle first. */
  private readonly flows = new Map<string, Micros>();
  private isRefusing = false;

  /** @param refuse Answers a segment from the inside with a reset, before it returns. */
  constructor(
    private readonly inside: Station,
    private readonly timeout: Micros,
    private readonly environment: Environment,
    private readonly refuse: (packet: Packet, cause: number) => void,
  ) {}

  admits(packet: Packet, way: { from: Station; to: Station }): boolean {
    if (this.isRefusing) return true;
    const { flows } = this;
    const { now } = this.environment.clock;
    const { protocol, kind, from, to } = packet;
    const isOutbound = way.from === this.inside;
    for (const [key, used] of flows) {
      if (now - used < this.timeout) break;
      flows.delete(key);
    }
    const key = [protocol, ...(isOutbound ? [from, to] : [to, from]).map(formatEndpoint)].join();
    if (flows.delete(key) || (isOutbound && (kind === 'datagram' || kind === 'syn'))) {
      flows.set(key, now);
      return true;
    }
    const drop = traceDrop(this.environment.trace, way.to.name, packet, 'nat');
    // It would reach the peer from a port that the peer does not know, and so be reset.
    this.isRefusing = true;
    if (isOutbound) this.refuse(packet, drop);
    this.isRefusing = false;
    return false;
  }

  forgetAll(): void {
    this.flows.clear();
  }
}
