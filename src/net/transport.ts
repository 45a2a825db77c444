import type { Station } from './directory.js';
import type { Flow, Packet } from './packet.js';

/** Where a transport hands packets over. */
export interface Arrivals {
  deliver(packet: Packet, to: Station): void;
  /** The host could not carry it. */
  lose(packet: Packet, to: Station): void;
}

/** The seam beneath the socket stack: how a packet that has passed its link gets from one board to another. */
export interface Transport {
  /** The packet has begun its link's delay, after which it will most likely be carried. */
  expect(packet: Packet, from: Station, to: Station): void;
  /** Packets arrive in the order given. */
  carry(packet: Packet, from: Station, to: Station): void;
  /** The board's last UDP socket on the port is gone. */
  portClosed(station: Station, port: number): void;
  /** Both ends of the connection are gone. */
  connectionClosed(flow: Flow): void;
}

/** The link's turn in the event queue was the whole journey. */
export class VirtualTransport implements Transport {
  constructor(private readonly arrivals: Arrivals) {}

  carry(packet: Packet, _from: Station, to: Station): void {
    this.arrivals.deliver(packet, to);
  }

  expect(): void {}

  portClosed(): void {}

  connectionClosed(): void {}
}
