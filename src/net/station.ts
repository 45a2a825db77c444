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

  constructor(
    readonly name: string,
    readonly address: string,
    readonly isOutside: boolean,
  ) {}
}
