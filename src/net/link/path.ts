import type { Observer } from 'rxjs';
import { Random } from '../../common/random.js';
import { toMicros, type Micros, type Timer } from '../../common/time.js';
import type { Station } from '../directory.js';
import type { Flow, Packet } from '../packet.js';
import { DEFAULT_LINK, type LinkProperties } from '../specs.js';

/** Loopback, and the way to the outside unless a rule names it. */
export const DIRECT: Readonly<LinkProperties> = { ...DEFAULT_LINK, delay: 0 };

/** What flows through a link's operators. */
export class Transit {
  constructor(
    readonly packet: Packet,
    readonly path: Path,
  ) {}
}

/** The sending end of a link with a rate. */
export interface SendingEnd {
  hasRoomFor(packet: Packet): boolean;
  /** Heed `hasRoomFor`. `size` counts against the rate, and `onward` gets the packet once its `leavesAt` is sure. */
  offer(transit: Transit, size: number, onward: (transit: Transit) => void): void;
  /** Takes back the reliable packets that have not wholly left, in order. */
  withdraw(): Transit[];
}

export interface Held {
  readonly transit: Transit;
  /** Sends it on from where it was held, or by `way`. */
  readonly release: (way?: (transit: Transit) => void) => void;
}

type Stalls = Map<Transit, { due: Micros; timer: Timer }>;

/** One direction of the link between two stations: the state that the link's operators keep for it. */
export class Path {
  isCut = false;
  /** Someone may send on it. Otherwise it is there only to hold a cut or a change. */
  isInUse = false;
  transmitter: SendingEnd | undefined = undefined;
  /** What a cut holds back. Those that had crossed come first. */
  heldAtExit: Held[] | undefined = undefined;
  heldAtEntry: Held[] | undefined = undefined;
  private stream: Random | undefined = undefined;
  private stalls: Stalls | undefined = undefined;

  constructor(
    readonly from: Station,
    readonly to: Station,
    public properties: Readonly<LinkProperties>,
    public wire: Pick<Observer<Transit>, 'next'>,
    private readonly seed: number,
  ) {}

  get random(): Random {
    return (this.stream ??= new Random(this.seed, `link ${this.from.name} ${this.to.name}`));
  }

  get isBetweenBoards(): boolean {
    return this.from !== this.to && !this.from.isOutside && !this.to.isOutside;
  }

  /** Whether anything at all can get through. */
  get isPassable(): boolean {
    return !this.isCut && this.properties.loss < 1;
  }

  /** The packets of `tcp: simple` that arrive late, in the order of their sending. */
  get stalled(): Stalls {
    return (this.stalls ??= new Map());
  }

  /** Takes back the stalled packets, of one flow or of all, that could not be on the wire yet. */
  recall(now: Micros, only?: Flow): Transit[] {
    const latest = now + toMicros(this.properties.delay) + toMicros(this.properties.jitter);
    const recalled: Transit[] = [];
    for (const [transit, { due, timer }] of this.stalls ?? []) {
      const { flow } = transit.packet;
      if (!flow || due <= Math.max(latest, flow.lastPromptDue) || (only && flow !== only)) continue;
      timer.cancel();
      this.stalled.delete(transit);
      flow.lastDue = Math.max(latest, flow.lastPromptDue);
      recalled.push(transit);
    }
    return recalled;
  }

  /** Puts packets that were taken back into the link's entry. */
  sendAgain(transits: readonly Transit[]): void {
    for (const transit of transits) {
      const { packet } = transit;
      packet.stalled = packet.jitter = packet.leavesAt = 0;
      packet.turn = undefined;
      this.wire.next(transit);
    }
  }

  /** Sends on what was held back and can now pass. */
  release(): void {
    if (this.isCut) return;
    const held = [...(this.heldAtExit ?? []), ...((this.isPassable && this.heldAtEntry) || [])];
    this.heldAtExit = undefined;
    if (this.isPassable) this.heldAtEntry = undefined;
    for (const { release } of held) release();
  }
}
