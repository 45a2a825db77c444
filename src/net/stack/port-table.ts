import type { Random } from '../../common/random.js';
import { INADDR_ANY } from '../../kernel/constants.js';
import { ErrnoError } from '../../kernel/errno.js';
import type { Endpoint } from '../../kernel/hal/network.js';

const FIRST_EPHEMERAL = 32_768;
export const EPHEMERAL_PORTS = 28_232;
const NOBODY: readonly never[] = [];

export interface PortHolder {
  readonly local: Endpoint;
  /** Two holders may have the same port only if both allow it, by `SO_REUSEADDR` or both by `SO_REUSEPORT`. */
  readonly sharesPort: boolean;
  readonly reusesPort: boolean;
}

/** Who has which port of one protocol on one board. */
export class PortTable<Holder extends PortHolder> {
  private readonly byPort = new Map<number, Holder[]>();
  /** The latest lookup, as in BSD's stack. The packets of one sender share their endpoints. */
  private cached: Holder | undefined = undefined;
  private cachedFrom: Endpoint | undefined = undefined;
  private cachedTo: Endpoint | undefined = undefined;

  get ports(): number[] {
    return [...this.byPort.keys()];
  }

  /** In the order they came. */
  holders(port: number): readonly Holder[] {
    return this.byPort.get(port) ?? NOBODY;
  }

  /** What `remember` was last told, if that was for these very objects. */
  recall(from: Endpoint, to: Endpoint): Holder | undefined {
    return from === this.cachedFrom && to === this.cachedTo ? this.cached : undefined;
  }

  remember(from: Endpoint, to: Endpoint, holder: Holder): void {
    this.cached = holder;
    this.cachedFrom = from;
    this.cachedTo = to;
  }

  /** Due whenever a holder's address or peer changes. */
  forget(): void {
    this.cached = undefined;
  }

  /** Throws EADDRINUSE unless `holder` may have `wanted`. */
  check(holder: Holder, wanted: Endpoint): void {
    for (const other of this.holders(wanted.port)) {
      const { address } = other.local;
      const overlaps = address === wanted.address || address === INADDR_ANY || wanted.address === INADDR_ANY;
      const isShared = (holder.sharesPort && other.sharesPort) || (holder.reusesPort && other.reusesPort);
      if (other !== holder && overlaps && !isShared)
        throw new ErrnoError('EADDRINUSE', `port ${wanted.port}`);
    }
  }

  /** From Linux's range, and at random as there, so that a board does not repeat its ports after a reboot. */
  freePort(random: Random): number {
    const start = random.below(EPHEMERAL_PORTS);
    for (let step = 0; step < EPHEMERAL_PORTS; step++) {
      const port = FIRST_EPHEMERAL + ((start + step) % EPHEMERAL_PORTS);
      if (!this.byPort.has(port)) return port;
    }
    throw new ErrnoError('EADDRNOTAVAIL', 'every ephemeral port is taken');
  }

  add(holder: Holder): void {
    const { port } = holder.local;
    this.forget();
    const holders = this.byPort.get(port);
    if (holders) holders.push(holder);
    else this.byPort.set(port, [holder]);
  }

  /** True if the port is now free. */
  remove(holder: Holder): boolean {
    const { port } = holder.local;
    this.forget();
    const holders = this.byPort.get(port) ?? [];
    const index = holders.lastIndexOf(holder);
    if (index < 0) return false;
    holders.splice(index, 1);
    return holders.length === 0 && this.byPort.delete(port);
  }
}
