import { formatDuration, plural } from '../../common/text.js';
import type { EventOf, TraceEvent } from '../../trace/events.js';
import { faultPhrase } from '../faults.js';
import { elapsed } from '../origins.js';
import { DROP_REASONS, packetPhrase, payloadPhrase, quoted } from '../words.js';
import { callPhrase, sitePhrase, waitPhrase } from './call-words.js';
import { disorderPhrase } from './datagrams.js';
import { frameOf, framePhrase, receivedPhrase } from './frames.js';
import type { Scene } from './scene.js';

const LINE_SHOWN = 200;
const ENDINGS = { returned: 'returns', threw: 'throws', killed: 'is killed' } as const;

/** What happens at one hop of a chain, on the event's own board. */
export function sentenceOf(event: TraceEvent, scene: Scene): string {
  switch (event.type) {
    case 'syscall':
      return `task ${event.task} calls ${callPhrase(event, scene)}${event.errno ? `, which gives ${event.errno}` : ''}${sitePhrase(event)}`;
    case 'syscall.return':
      return `task ${event.task} gets ${event.errno ?? event.result} from ${event.call}${sitePhrase(event)}`;
    case 'select.wait':
      return `task ${event.task} calls select ${waitPhrase(event, scene)}`;
    case 'select.wake':
      return `task ${event.task} ${event.reason === 'closed' ? 'gets an error' : 'returns'} from select`;
    case 'console':
      return `${event.task === undefined ? 'the board' : `task ${event.task}`} prints ${quoted(lineEndingAt(event, scene))}`;
    case 'task.deadlock':
      return `task ${event.task} ${event.report.includes(' -> ') ? 'waits for another task, and so closes the cycle' : 'waits, and nothing is left to wake it'}`;
    case 'failure':
      return `task ${event.task} crashes`;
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
      return serialSentence(event, scene);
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
      return `it arrives from ${scene.named(event.from)}${disorderPhrase(scene, event)}`;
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

function serialSentence(
  event: EventOf<`serial.${'send' | 'input' | 'receive' | 'drop'}`>,
  scene: Scene,
): string {
  const isBreak = ('break' in event && event.break) || ('fault' in event && event.fault === 'break');
  const bytes = isBreak ? 'a break' : plural(event.bytes, 'byte') + payloadPhrase(event);
  switch (event.type) {
    case 'serial.send': {
      if (isBreak) return `${event.port} starts to send a break`;
      const frame = frameOf(scene, event);
      return `${event.port} ${frame.pieces[0].id === event.id ? 'starts to send' : 'goes on with'} ${framePhrase(frame, event)}`;
    }
    case 'serial.input': {
      const sent = isBreak ? bytes : framePhrase(frameOf(scene, event));
      const what = event.source === 'typed' ? `someone types ${bytes}` : `an outside client sends ${sent}`;
      return `${what} to ${event.bus === undefined ? event.port : 'the bus'}`;
    }
    case 'serial.receive':
      return `${event.port} has received ${isBreak ? bytes : receivedPhrase(scene, event)}`;
    case 'serial.drop':
      return `${event.port} loses ${bytes}: ${DROP_REASONS[event.reason]}`;
  }
}
