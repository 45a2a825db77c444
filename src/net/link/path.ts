import type { Observer } from 'rxjs';
import { Fifo } from '../../common/queues.js';
import { Random } from '../../common/random.js';
import type { Micros } from '../../common/time.js';
import type { Station } from '../directory.js';
import { SEGMENT_SIZE, type Packet } from '../packet.js';
import type { LinkProperties } from '../specs.js';

/** With no loss or rate to model, TCP moves in large pieces. */
const LARGE_SEGMENT = 65_536;

/** What flows through a link's operators. */
export interface Transit {
  readonly packet: Packet;
  readonly path: Path;
}

/** One direction of the link between two stations: the state that the link's operators keep for it. */
export class Path {
  isCut = false;
  /** When a link with a rate has sent all that it was given. */
  busyUntil = 0;
  /** What a cut holds back, as the steps that send it on. Those that had crossed come first. */
  heldAtExit: (() => void)[] | undefined = undefined;
  heldAtEntry: (() => void)[] | undefined = undefined;
  private stream: Random | undefined = undefined;
  private starts: Fifo<Micros> | undefined = undefined;

  constructor(
    readonly from: Station,
    readonly to: Station,
    public properties: Readonly<LinkProperties>,
    public wire: Pick<Observer<Transit>, 'next'>,
    private readonly seed: number,
  ) {}

  /** The most TCP data that goes in one packet. */
  get segmentSize(): number {
    const { loss, rate } = this.properties;
    return loss === 0 && rate === Infinity ? LARGE_SEGMENT : SEGMENT_SIZE;
  }

  get random(): Random {
    return (this.stream ??= new Random(this.seed, `link ${this.from.name} ${this.to.name}`));
  }

  /** When each packet that waits for a link with a rate gets its turn. */
  get waiting(): Fifo<Micros> {
    return (this.starts ??= new Fifo());
  }

  /** Sends on what the cut held back. */
  release(): void {
    const held = [...(this.heldAtExit ?? []), ...(this.heldAtEntry ?? [])];
    this.heldAtExit = this.heldAtEntry = undefined;
    for (const release of held) release();
  }
}
