import { groupBy } from '../../../common/maps.js';
import { plural } from '../../../common/text.js';
import { firstOf } from '../../event-index.js';
import { boardOf, mediumOf } from '../../links.js';
import { DROP_REASONS, moment } from '../../words.js';
import { framePhrase, lastFrameSent } from '../frames.js';
import { faultsBetween, quiet, type Clue, type Inquiry } from './inquiry.js';

const MOST_STATIONS = 32;

/** Why a serial port did not become ready: what became of its bytes, and how its cable or its bus stands. */
export function serialClues(inquiry: Inquiry, port: string): Clue[] {
  const { scene, end, wants } = inquiry;
  const near = `${end.board}/${port}`;
  const { kind, ports = [] } = mediumOf(scene.header, near) ?? {};
  const others = ports.filter((other) => other !== near).slice(0, MOST_STATIONS);
  const faults = [
    ...(kind === 'bus' ? busFaults(inquiry, port, [near, ...others]) : []),
    ...others.flatMap((far) => faultsBetween(inquiry, near, far)),
    ...[near, ...others].flatMap((station) => heldBreak(inquiry, station)),
  ];
  if (wants === 'write') {
    const sentence =
      'its output buffer is full: the line is slower than the writer, or CTS or an XOFF holds it';
    return [{ sentence }, ...faults];
  }
  const traffic = serialTraffic(inquiry, port);
  const clues = [
    ...(traffic.length === 0 && others.length > 0 ? unanswered(inquiry, port) : []),
    ...traffic,
    ...faults,
  ];
  return clues.length > 0 ? clues : silence(inquiry, near, others);
}

/** A frame that the port has sent in this round, if nothing has come since. It may have been a reply, so it is no fault. */
function unanswered({ scene, end, roundBegan }: Inquiry, port: string): Clue[] {
  const frame = lastFrameSent(scene, end, port, roundBegan);
  const [first] = frame?.pieces ?? [];
  return frame && first
    ? quiet(`nothing came after it had sent ${framePhrase(frame)} at ${moment(first.time)}`, first.id)
    : [];
}

function heldBreak({ scene, end }: Inquiry, station: string): Clue[] {
  const last = firstOf(
    scene.recent({ board: boardOf(station), id: end.id }, ['serial.send']),
    (send) => send.break !== undefined && `${send.board}/${send.port}` === station,
  );
  if (last?.break !== 'on') return [];
  return [{ sentence: `${station} has been holding a break since ${moment(last.time)}`, id: last.id }];
}

function silence({ scene, end }: Inquiry, near: string, others: string[]): Clue[] {
  const lastOf = (far: string): { id: number; time: number } | undefined =>
    firstOf(
      scene.events.before(boardOf(far), end.id, ['serial.send']),
      ({ board, port }) => `${board}/${port}` === far,
    );
  const [latest] = others.map((far) => ({ far, ...lastOf(far) })).sort((a, b) => (b.id ?? 0) - (a.id ?? 0));
  const history = latest?.time === undefined ? undefined : `last sent at ${moment(latest.time)}`;
  const where = history ? `, where ${latest?.far} ${history}` : '';
  if (mediumOf(scene.header, near)?.kind === 'bus')
    return quiet(`nothing came over the bus${where}`, latest?.id);
  if (!latest) return quiet('it has no cable, and nothing came from outside');
  return quiet(`nothing came from ${latest.far}, which ${history ?? 'has sent nothing'}`, latest.id);
}

/** A collision of the port's own bytes since it last woke, and the stations that are unplugged. */
function busFaults({ scene, end, roundBegan }: Inquiry, port: string, stations: string[]): Clue[] {
  const collision = firstOf(
    scene.recent(end, ['serial.collision'], roundBegan),
    (event) => event.port === port,
  );
  const unplugged = stations.flatMap((station) => {
    const { switched } = scene.direction(end.id, station, station);
    if (switched?.state !== 'cut') return [];
    const sentence = `${station} has been unplugged from the bus since ${moment(switched.time)}`;
    return { sentence, id: switched.id };
  });
  if (!collision) return unplugged;
  const sentence = `what it sent at ${moment(collision.time)} collided with what ${collision.rival} did`;
  return [{ sentence, id: collision.id }, ...unplugged];
}

function serialTraffic({ scene, end, wait }: Inquiry, port: string): Clue[] {
  const isOnBus = mediumOf(scene.header, `${end.board}/${port}`)?.kind === 'bus';
  const reasons = isOnBus ? { ...DROP_REASONS, unplugged: 'their sender was cut off from it' } : DROP_REASONS;
  const events = [...scene.recent(end, ['serial.drop', 'serial.receive'], wait.id)];
  const fates = groupBy(
    events.filter((event) => event.port === port),
    (event) =>
      event.type === 'serial.drop'
        ? `lost: ${reasons[event.reason]}`
        : 'received, but the line is unfinished, they are fewer than minBytes, or another task read first',
  );
  return [...fates].map(([fate, group]) => {
    const bytes = group.reduce((sum, event) => sum + event.bytes, 0);
    return { sentence: `${plural(bytes, 'byte')} ${bytes === 1 ? 'was' : 'were'} ${fate}`, id: group[0].id };
  });
}
