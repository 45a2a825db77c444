import { formatDuration, plural } from '../../common/text.js';
import type { EventOf, TraceEvent } from '../../trace/events.js';
import { faultPhrase } from '../faults.js';
import { elapsed } from '../origins.js';
import { DROP_REASONS, listOf, packetPhrase, payloadPhrase, quoted, READINESS } from '../words.js';
import type { Scene } from './scene.js';

const LINE_SHOWN = 200;
const ENDINGS = { returned: 'returns', threw: 'throws', killed: 'is killed' } as const;

/** What happens at one hop of a chain, on the event's own board. */
export function sentenceOf(event: TraceEvent, scene: Scene): string {
  switch (event.type) {
    case 'syscall': {
      const object = event.fd === undefined ? event.object : scene.label(event, event.fd);
      return `task ${event.task} calls ${event.call}${object === undefined ? '' : ` on ${object}`}`;
    }
    case 'select.wait':
      return `task ${event.task} calls select ${waitPhrase(event, scene)}`;
    case 'select.wake':
      return `task ${event.task} ${event.reason === 'closed' ? 'gets an error' : 'returns'} from select`;
    case 'console':
      return `${event.task === undefined ? 'the board' : `task ${event.task}`} prints ${quoted(lineEndingAt(event, scene))}`;
    case 'task.deadlock':
      return `task ${event.task} waits for a lock, and so closes the cycle`;
    case 'irq':
      return `the ${event.device} interrupt fires`;
    case 'timer':
      return event.task === undefined
        ? 'TCP gives up on a peer that does not answer'
        : `the timer of task ${event.task} runs out`;
    case 'stimulus':
      return `the scenario or a test signals interrupt line ${event.line}`;
    case 'power':
      return `the power goes ${event.state}`;
    case 'task.spawn':
      return `task ${event.task} is spawned`;
    case 'task.exit':
      return `task ${event.task} ${ENDINGS[event.outcome]}`;
    case 'link':
    case 'fault':
      return faultPhrase(event);
    case 'net.send':
    case 'net.deliver':
    case 'net.drop':
    case 'net.stall':
      return packetSentence(event, scene);
    case 'serial.send':
    case 'serial.input':
    case 'serial.receive':
    case 'serial.drop':
      return serialSentence(event);
    case 'serial.collision':
      return `a byte collides on the bus with one of ${event.rival}`;
    case 'flash.start':
      return `the flash chip starts to ${event.operation} ${plural(event.bytes, 'byte')} at 0x${event.offset.toString(16)}`;
    case 'flash.done':
      return event.failed
        ? `the flash chip fails to ${event.operation} a worn block`
        : 'the flash chip is idle again';
    default:
      return `${event.type} happens`;
  }
}

/** A line may come in pieces. */
function lineEndingAt(last: EventOf<'console'>, scene: Scene): string {
  let text = last.text.trimEnd();
  for (const piece of scene.recent(last, ['console', 'power'])) {
    if (piece.type === 'power' || text.includes('\n') || text.length > LINE_SHOWN) break;
    text = (piece.text + text).trimEnd();
  }
  const line = text.slice(text.lastIndexOf('\n') + 1);
  return line.length > LINE_SHOWN ? `${line.slice(0, LINE_SHOWN)}…` : line;
}

/** `for fd 3 (/dev/tty1) to be readable, for at most 1 s`. */
export function waitPhrase(wait: EventOf<'select.wait'>, scene: Scene): string {
  const sets = (['read', 'write', 'except'] as const).filter((set) => wait[set].length > 0);
  const wishes = sets.map((set) => {
    const labels = wait[set].map((fd) => (wait[set].length > 2 ? `fd ${fd}` : scene.label(wait, fd)));
    return `${listOf(labels, 6).replace(/ and (?=fd \d|\d+ more$)/, ' or ')} to be ${READINESS[set]}`;
  });
  const limit = wait.timeout === null ? '' : `, with a timeout of ${formatDuration(wait.timeout)}`;
  return `${wishes.length > 0 ? `for ${wishes.join(' or ')}` : 'on no descriptor'}${limit}`;
}

function packetSentence(
  event: EventOf<`net.${'send' | 'deliver' | 'drop' | 'stall'}`>,
  scene: Scene,
): string {
  const packet = packetPhrase(event);
  switch (event.type) {
    case 'net.send':
      if (event.repeat) return repeatSentence(event, scene);
      return `${packet} leaves ${event.outside ? 'this outside machine ' : ''}for ${scene.named(event.to)}`;
    case 'net.deliver':
      return `it arrives from ${scene.named(event.from)}`;
    case 'net.drop':
      return `it is dropped: ${DROP_REASONS[event.reason]}`;
    case 'net.stall':
      return `it is held up: ${DROP_REASONS[event.reason]}`;
  }
}

/** `the last of 8 tries was dropped (the link was cut); TCP waited 25.6 s for the next retransmission`. */
function repeatSentence(repeat: EventOf<'net.send'>, scene: Scene): string {
  const tries = scene.earlierTries(repeat);
  const [last] = tries;
  if (!last) return `${packetPhrase(repeat)} is sent again to ${scene.named(repeat.to)}`;
  const fate = scene.fateOf(last, repeat.id);
  const subject = tries.length > 1 ? `the last of ${tries.length} tries` : 'it';
  const outcome =
    fate?.type === 'net.drop' ? `was dropped (${DROP_REASONS[fate.reason]})` : 'got no answer in time';
  const wait = formatDuration(elapsed(last, repeat));
  const remedy =
    repeat.repeat === 'fast'
      ? 'later segments have arrived, so TCP sends it again'
      : `TCP waited ${wait} for the next retransmission`;
  return `${subject} ${outcome}; ${remedy}`;
}

function serialSentence(event: EventOf<`serial.${'send' | 'input' | 'receive' | 'drop'}`>): string {
  const isBreak = ('break' in event && event.break) || ('fault' in event && event.fault === 'break');
  const bytes = isBreak ? 'a break' : plural(event.bytes, 'byte') + payloadPhrase(event);
  switch (event.type) {
    case 'serial.send':
      return `${event.port} starts to send ${bytes}`;
    case 'serial.input':
      return `${event.source === 'typed' ? 'someone types' : 'an outside client sends'} ${bytes} to ${event.bus === undefined ? event.port : 'the bus'}`;
    case 'serial.receive':
      return `${event.port} has received ${bytes}`;
    case 'serial.drop':
      return `${event.port} loses ${bytes}: ${DROP_REASONS[event.reason]}`;
  }
}
