import { plural, printable } from '../common/text.js';
import type { DropReason, PacketEvent, PacketKind, ReadyDescriptor } from '../trace/events.js';
import type { Payload, SerialDropEvent } from '../trace/events.js';
import { bytesOf } from '../trace/payload.js';
import type { Origin } from './origins.js';

export const READINESS: Readonly<Record<ReadyDescriptor['for'], string>> = {
  read: 'readable',
  write: 'writable',
  except: 'in an exceptional state',
};

export const DROP_REASONS: Readonly<Record<DropReason | SerialDropEvent['reason'], string>> = {
  loss: 'lost on the link',
  cut: 'the link was cut',
  'queue-full': "the link's queue was full",
  'powered-off': 'the receiver was powered off',
  'no-socket': 'no socket had that port',
  'buffer-full': "the receiver's buffer was full",
  'backlog-full': "the listener's backlog was full",
  nat: 'a NAT did not know its flow, or had forgotten it',
  'host-error': "the host's socket failed",
  overrun: 'the port overran because it was not read in time',
  unplugged: 'the cable was unplugged',
  framing: 'a framing error, from noise or different baud rates',
  parity: 'a parity error',
  collision: 'two stations sent at once',
  break: 'a break held the line',
};

const PACKETS: Readonly<Record<Exclude<PacketKind, 'datagram' | 'data'>, string>> = {
  refused: 'a port-unreachable reply',
  syn: 'a TCP connection request',
  accept: 'a TCP connection acceptance',
  ack: 'a TCP acknowledgement',
  fin: 'a TCP end of stream',
  reset: 'a TCP reset',
  probe: 'a TCP probe',
};

/** A noun phrase that takes a singular verb. */
export function packetPhrase(packet: PacketEvent<string>): string {
  const { kind, bytes } = packet;
  if (kind === 'datagram') return `a UDP datagram of ${plural(bytes, 'byte')}${payloadPhrase(packet)}`;
  return kind === 'data' ? `TCP data (${plural(bytes, 'byte')})${payloadPhrase(packet)}` : PACKETS[kind];
}

/** What follows a count of bytes, if the trace has kept their start: ` “ping”` or ` <01 03 ff>`. */
export function payloadPhrase(sent: Payload & { bytes: number }): string {
  const { payload, payloadHex, bytes } = sent;
  const more = bytesOf(sent).length < bytes ? '…' : '';
  if (payload !== undefined) return ` ${quoted(payload + more)}`;
  return payloadHex === undefined ? '' : ` <${printable(payloadHex).replace(/..(?=.)/g, '$& ')}${more}>`;
}

/** Boards' text often has straight quotes of its own. */
export function quoted(text: string): string {
  return `“${printable(text)}”`;
}

/** A moment for a column, to the microsecond: `1.205100 s`. */
export function timestamp(ms: number): string {
  return `${(ms / 1000).toFixed(6)} s`;
}

/** A moment for a sentence: `1.2051 s`. */
export function moment(ms: number): string {
  return `${Number((ms / 1000).toFixed(6))} s`;
}

/** `50 ppm fast`. */
export function driftPhrase(drift: number): string {
  return `${Math.abs(drift)} ppm ${drift > 0 ? 'fast' : 'slow'}`;
}

/** `box-1/sensor`, or the board alone. */
export function actor({ board, task }: { board: string; task?: string | undefined }): string {
  return task === undefined ? board : `${board}/${task}`;
}

/** `box-*` for `box-12`: names that differ only in their numbers are most likely of boards that are alike. */
export function familyOf(name: string): string {
  return name.replace(/\d+/g, '*');
}

/** What happened at the origin of a wake-up: `box-1/sensor called sendto`. */
export function originPhrase(origin: Origin & { outside?: true | undefined }): string {
  switch (origin.type) {
    case 'syscall':
    case 'select.wait':
      return `${actor(origin)} called ${origin.call ?? 'select'}`;
    case 'net.send':
    case 'serial.send':
      return `${origin.board}${origin.outside ? ', outside the testbed,' : ''} sent to it`;
    case 'serial.input':
      return 'input came from outside';
    case 'stimulus':
      return 'its interrupt line was signalled';
    case 'timer':
      return origin.task === undefined ? 'TCP gave up on its peer' : `a timer of ${actor(origin)} ran out`;
    case 'task.exit':
      return `${actor(origin)} ended`;
    default:
      return `${origin.type} on ${origin.board}`;
  }
}

/** `a, b and c`; past `most`, `a, b and 7 more`. */
export function listOf(items: readonly string[], most = 4): string {
  const shown =
    items.length > most ? [...items.slice(0, most - 1), `${items.length - most + 1} more`] : items;
  return shown.length > 1 ? `${shown.slice(0, -1).join(', ')} and ${shown.at(-1)}` : shown.join('');
}
