// A UART's events are of a few bytes each. A story tells of frames: what a port sends with no silence between.

import { plural } from '../../common/text.js';
import type { EventOf } from '../../trace/events.js';
import { joinPayloads } from '../../trace/payload.js';
import { firstOf } from '../event-index.js';
import { elapsed } from '../origins.js';
import { actor, moment, payloadPhrase } from '../words.js';
import { LOOK_BACK, type Mark, type Scene } from './scene.js';

type Send = EventOf<'serial.send'>;
type Piece = EventOf<'serial.send' | 'serial.input'>;

/** A silence of so many characters ends a frame, as in Modbus RTU. */
const SILENCE = 3.5;

export interface Frame {
  /** In order. What comes from outside at once is one piece. */
  pieces: [Piece, ...Piece[]];
  /** False if it is too long to be followed to both its ends, or the events at hand end within it. */
  isWhole: boolean;
}

/** Traces of release 0.1 do not say how long bytes take, so there a frame is what one call wrote. */
function follows(earlier: Send, later: Send): boolean {
  const { span, bytes } = earlier;
  if (bytes === 0 || later.bytes === 0) return false;
  return span === undefined
    ? earlier.cause === later.cause
    : elapsed(earlier, later) < span * (1 + SILENCE / bytes);
}

/** The sends of the same frame on one side of `send`, the nearest first. */
function* neighbours({ events }: Scene, send: Send, side: 'before' | 'after'): Generator<Send> {
  let [last, left] = [send, LOOK_BACK];
  for (const other of events[side](send.board, send.id, ['serial.send'])) {
    if (other.port !== send.port) continue;
    if (left-- === 0 || !(side === 'before' ? follows(other, last) : follows(last, other))) return;
    yield (last = other);
  }
}

export function frameOf(scene: Scene, piece: Piece): Frame {
  if (piece.type === 'serial.input') return { pieces: [piece], isWhole: true };
  const [before, after] = [[...neighbours(scene, piece, 'before')], [...neighbours(scene, piece, 'after')]];
  const pieces = [...before.toReversed(), piece, ...after] as Frame['pieces'];
  const last = after.at(-1) ?? piece;
  // The port interrupts when its last byte has left, and would start on the next at once.
  const hasLeft = firstOf(
    scene.events.after(last.board, last.id, ['irq', 'power']),
    ({ time }) => elapsed(last, { time }) >= (last.span ?? 0),
  );
  return { pieces, isWhole: hasLeft !== undefined && Math.max(before.length, after.length) < LOOK_BACK };
}

/** The first send of those in its frame that the same call wrote. */
export function startOfWrite(scene: Scene, send: Send): Send {
  let first = send;
  for (const earlier of neighbours(scene, send, 'before')) {
    if (earlier.cause !== send.cause) break;
    first = earlier;
  }
  return first;
}

const sizeOf = (pieces: readonly { bytes: number }[]): number =>
  pieces.reduce((sum, { bytes }) => sum + bytes, 0);

/** `a frame of 8 bytes <01 04 00 …>`. With `from`, the content starts at that piece. */
export function framePhrase({ pieces, isWhole }: Frame, from = pieces[0]): string {
  const [bytes, rest] = [sizeOf(pieces), pieces.filter(({ id }) => id >= from.id)];
  const size =
    bytes === 1 && isWhole ? '1 byte' : `a frame of ${isWhole ? '' : 'at least '}${plural(bytes, 'byte')}`;
  const offset = rest.length < pieces.length && isWhole ? `, from byte ${bytes - sizeOf(rest) + 1}` : '';
  return size + offset + payloadPhrase({ ...joinPayloads(rest), bytes: sizeOf(rest) });
}

/** Undefined if its bytes have collided, or their sending is not at hand. */
function frameAt(scene: Scene, { cause }: EventOf<'serial.receive'>): Frame | undefined {
  const piece = scene.find(cause, 'serial.send', 'serial.input');
  return piece && piece.bytes > 0 ? frameOf(scene, piece) : undefined;
}

/** How much of its frame a port has got with this event: `the whole frame of 8 bytes`, `3 of the frame's 8 bytes`. */
export function receivedPhrase(scene: Scene, receive: EventOf<'serial.receive'>): string {
  const frame = frameAt(scene, receive);
  if (!frame?.isWhole) return plural(receive.bytes, 'byte') + (frame ? ' of the frame' : '');
  const ids = new Set<number | undefined>(frame.pieces.map(({ id }) => id));
  const earlier = [...scene.events.before(receive.board, receive.id, ['serial.receive'], frame.pieces[0].id)];
  const got =
    receive.bytes + sizeOf(earlier.filter(({ port, cause }) => port === receive.port && ids.has(cause)));
  const bytes = sizeOf(frame.pieces);
  if (got < bytes) return `${got} of the frame's ${bytes} bytes`;
  return bytes === 1 ? '1 byte' : `the whole frame of ${bytes} bytes`;
}

/** The frame that a port sent last before `mark`, and after the event `floor`. */
export function lastFrameSent(scene: Scene, mark: Mark, port: string, floor?: number): Frame | undefined {
  const send = firstOf(
    scene.recent(mark, ['serial.send'], floor),
    (each) => each.port === port && each.bytes > 0,
  );
  return send && frameOf(scene, send);
}

/** What a frame answers: the last that its port had got from another since it last sent. `id` is that one's last byte. */
export function requestOf(scene: Scene, send: Send): { id: number; sentence: string } | undefined {
  const { board, port } = send;
  const [start] = frameOf(scene, send).pieces;
  const previous = lastFrameSent(scene, start, port)?.pieces.at(-1);
  const receive = firstOf(scene.recent(start, ['serial.receive'], previous?.id), (each) => {
    const sender = each.port === port ? scene.find(each.cause, 'serial.send', 'serial.input') : undefined;
    return (
      sender !== undefined &&
      !(sender.type === 'serial.send' && sender.board === board && sender.port === port)
    );
  });
  const request = receive && frameAt(scene, receive);
  if (!request) return undefined;
  const [first] = request.pieces;
  const write = scene.find(first.cause, 'syscall') ?? first;
  const source =
    first.type === 'serial.input'
      ? 'came from outside'
      : `${actor(write)} had written at ${moment(write.time)}`;
  const arrival = `${board}/${port} had received ${framePhrase(request)} at ${moment(receive.time)}`;
  return { id: receive.id, sentence: `${arrival}, which ${source}` };
}
