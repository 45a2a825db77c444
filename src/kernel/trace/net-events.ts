import type { BaseEvent } from './base.js';

/**
 * `datagram` and `refused` (port unreachable) belong to UDP, the rest to TCP: `accept` answers `syn`,
 * `ack` reports bytes received and room for more, and `probe` asks for an `ack` or a `reset`.
 */
export type PacketKind =
  'datagram' | 'refused' | 'syn' | 'accept' | 'data' | 'ack' | 'fin' | 'reset' | 'probe';

export type DropReason =
  'loss' | 'cut' | 'queue-full' | 'powered-off' | 'no-socket' | 'buffer-full' | 'backlog-full' | 'host-error';

export interface PacketEvent<Type extends string> extends BaseEvent<Type> {
  protocol: 'udp' | 'tcp';
  kind: PacketKind;
  /** Simulated `address:port`. */
  from: string;
  to: string;
  bytes: number;
}

/** A packet leaves `board`. Its cause is a call, a packet that it answers, or none for an outsider's. */
export interface NetSendEvent extends PacketEvent<'net.send'> {
  /** Set when `board` names a machine outside the testbed. */
  outside?: true | undefined;
}

/** A packet reaches `board`. The time since its `net.send` was spent on the link. */
export interface NetDeliverEvent extends PacketEvent<'net.deliver'> {
  /** Of that time: behind other packets on a link with a rate. */
  queued?: number | undefined;
  /** Of that time: TCP waiting for a retransmission, or for a cut to heal. */
  stalled?: number | undefined;
}

/** A packet meant for `board` is lost. */
export interface NetDropEvent extends PacketEvent<'net.drop'> {
  reason: DropReason;
}

/** TCP data meant for `board` is held up by a link. */
export interface NetStallEvent extends PacketEvent<'net.stall'> {
  reason: 'loss' | 'cut';
}

/** The link between `board` and `peer` is cut or healed. */
export interface LinkEvent extends BaseEvent<'link'> {
  peer: string;
  state: 'cut' | 'healed';
  /** For a serial cable: the port at each end, such as `['tty1', 'tty0']`. */
  ports?: [string, string] | undefined;
}

export type NetEvent = NetSendEvent | NetDeliverEvent | NetDropEvent | NetStallEvent | LinkEvent;
