import type { Observer } from 'rxjs';
import { Random } from '../../common/random.js';
import type { Station } from '../directory.js';
import type { Packet } from '../packet.js';
import { DEFAULT_LINK, type LinkProperties } from '../specs.js';
import type { Nat } from './nat.js';
import type { Transmitter } from './transmitter.js';

/** Loopback, and the way to the outside unless a rule names it. */
export const DIRECT: Readonly<LinkProperties> = { ...DEFAULT_LINK, delay: 0 };

/** What flows through a link's stages. */
export class Transit {
  constructor(
    readonly packet: Packet,
    readonly path: Path,
  ) {}
}

/** One direction of the link between two stations: the state that the link's stages keep for it. */
export class Path {
  readonly isBetweenBoards: boolean;
  isCut = false;
  /** Someone may send on it. Otherwise it is there only to hold a cut or a change. */
  isInUse = false;
  transmitter: Transmitter<Transit> | undefined = undefined;
  /** Both directions share it. */
  nat: Nat | undefined = undefined;
  private stream: Random | undefined = undefined;

  constructor(
    readonly from: Station,
    readonly to: Station,
    public properties: Readonly<LinkProperties>,
    public wire: Pick<Observer<Transit>, 'next'>,
    private readonly seed: number,
  ) {
    this.isBetweenBoards = from !== to && !from.isOutside && !to.isOutside;
  }

  get random(): Random {
    return (this.stream ??= new Random(this.seed, `link ${this.from.name} ${this.to.name}`));
  }

  /** Whether anything at all can get through. */
  get isPassable(): boolean {
    return !this.isCut && this.properties.loss < 1;
  }
}
