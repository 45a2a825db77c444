import { INADDR_LOOPBACK } from '../kernel/constants.js';
import type { BoardNumbers } from '../trace/board-numbers.js';
import type { Packet } from './packet.js';

/** A running board's socket stack, as the network sees it. */
export interface Attachment {
  receive(packet: Packet): void;
  /** Whether a UDP socket has the port. */
  isBound(port: number): boolean;
  hasJoined(group: string): boolean;
}

/** A board, on or off, or a machine outside. */
export class Station {
  attachment: Attachment | undefined = undefined;
  /** The packets that have left it and reached it, and their payloads' bytes. */
  sent = 0;
  sentBytes = 0;
  received = 0;
  receivedBytes = 0;

  constructor(
    readonly name: string,
    readonly address: string,
    readonly isOutside: boolean,
    /** Its number in the tracer's `boardNumbers`. */
    readonly index: number,
  ) {}
}

const MAX_ALIASES = 65_534;

/** Who is on the network: boards, and machines outside under their simulated aliases. */
export class Directory {
  readonly boards: readonly Station[];
  /** By every name and by simulated address. */
  private readonly stations = new Map<string, Station>();
  private readonly aliases = new Map<string, Station>();
  private readonly outsiders = new Map<Station, { realAddress: string; names: string[] }>();

  constructor(
    boards: readonly { name: string; address: string }[],
    remotes: ReadonlyMap<string, string>,
    private readonly boardNumbers: BoardNumbers,
  ) {
    this.boards = boards.map(
      ({ name, address }) => new Station(name, address, false, boardNumbers.numberOf(name)),
    );
    for (const station of this.boards) this.stations.set(station.name, station).set(station.address, station);
    for (const [name, realAddress] of [['host', INADDR_LOOPBACK] as const, ...remotes]) {
      const station = this.aliasOf(realAddress, name);
      if (!station) continue;
      this.stations.set(name, station);
      if (name !== station.name) this.outsiders.get(station)?.names.push(name);
    }
  }

  /** `host` and the remotes, and outside clients seen so far. */
  get outside(): { name: string; address: string }[] {
    return [...this.outsiders].flatMap(([{ address }, { names }]) =>
      names.map((name) => ({ name, address })),
    );
  }

  get all(): Station[] {
    return [...this.boards, ...this.outsiders.keys()];
  }

  find(nameOrAddress: string): Station | undefined {
    return this.stations.get(nameOrAddress);
  }

  /** Remotes with one real address are one station. */
  namesOf(station: Station): readonly string[] {
    return this.outsiders.get(station)?.names ?? [station.name];
  }

  realAddressOf(station: Station): string | undefined {
    return this.outsiders.get(station)?.realAddress;
  }

  /** The station of a real address, made on first sight. Undefined when 10.1.0.0/16 is used up. */
  aliasOf(realAddress: string, name?: string): Station | undefined {
    const known = this.aliases.get(realAddress);
    const number = this.aliases.size + 1;
    if (known || number > MAX_ALIASES) return known;
    const address = `10.1.${number >> 8}.${number & 0xff}`;
    const station = new Station(name ?? address, address, true, this.boardNumbers.numberOf(name ?? address));
    this.aliases.set(realAddress, station);
    this.stations.set(address, station);
    this.outsiders.set(station, { realAddress, names: [station.name] });
    return station;
  }
}
