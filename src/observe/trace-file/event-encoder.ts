import type { Cause, EventOf, Payload, TraceEvent } from '../../trace/events.js';
import type { CallEvent } from '../calls.js';
import { Fragment, JsonCursor, NameField } from './json-cursor.js';

/** No encoded event is longer, since names and lists are limited. */
export const LONGEST_EVENT = 4096;
const LONGEST_LIST = 16;

type Type = TraceEvent['type'];
type Common = 'id' | 'time' | 'type' | 'board' | 'task' | 'cause';
type Call = 'call' | 'fd' | 'object' | 'place' | 'via' | 'result' | 'errno';
type Packet = 'protocol' | 'kind' | 'from' | 'to' | 'bytes' | keyof Payload;
/** The event, if these are all its fields: one that gains a field stops compiling until it is encoded here too. */
type Only<Name extends Type, Keys = never> = [Exclude<keyof EventOf<Name>, Common | Keys>] extends [never]
  ? EventOf<Name>
  : never;

const piece = (ascii: string): Fragment => new Fragment(ascii);
const key = (name: string): Fragment => piece(`,"${name}":`);
const field = (name: string): NameField => new NameField(`,"${name}":`);
const type = (name: Type): Fragment => piece(`,"type":"${name}"`);

const KEY = {
  id: piece('{"id":'),
  time: key('time'),
  cause: key('cause'),
  fd: key('fd'),
  result: key('result'),
  began: key('began'),
  line: key('line'),
  from: key('from'),
  to: key('to'),
  bytes: key('bytes'),
  queued: key('queued'),
  timeout: key('timeout'),
  waited: key('waited'),
  firstFd: piece('{"fd":'),
  nextFd: piece('},{"fd":'),
};
const TYPE = {
  syscall: type('syscall'),
  return: type('syscall.return'),
  irq: type('irq'),
  timer: type('timer'),
  run: type('task.run'),
  stop: type('task.stop'),
  wait: type('select.wait'),
  wake: type('select.wake'),
  send: type('net.send'),
  deliver: type('net.deliver'),
};
const TEXT = {
  nothing: piece(''),
  comma: piece(','),
  end: piece('}\n'),
  endOfList: piece(']'),
  endOfObjects: piece('}]'),
  read: piece(',"read":['),
  write: piece('],"write":['),
  except: piece('],"except":['),
  noTimeout: piece(',"timeout":null'),
  ready: piece(',"ready":['),
  causes: piece(',"causes":['),
  idle: piece(',"idle":true'),
  outside: piece(',"outside":true'),
};

/** Writes the commonest events as lines of JSON straight into a buffer, which nearly halves the time of a traced run. */
export class EventEncoder {
  private readonly out: JsonCursor;
  private readonly names = {
    board: field('board'),
    task: field('task'),
    call: field('call'),
    object: field('object'),
    place: field('place'),
    via: field('via'),
    errno: field('errno'),
    device: field('device'),
    reason: field('reason'),
    protocol: field('protocol'),
    packet: field('kind'),
    repeat: field('repeat'),
    for: field('for'),
    kind: field('kind'),
  };

  constructor(buffer: Uint8Array) {
    this.out = new JsonCursor(buffer);
  }

  /** Gives the offset of the line's end, or -1 for an event that it leaves to `JSON.stringify`. */
  encode(event: TraceEvent, start: number): number {
    const { out } = this;
    out.at = start;
    out.isExact = true;
    this.fields(event);
    out.raw(TEXT.end);
    return out.isExact ? out.at : -1;
  }

  private fields(event: TraceEvent): void {
    switch (event.type) {
      case 'syscall':
        return this.syscall(event);
      case 'syscall.return':
        return this.return(event);
      case 'task.run':
        return this.run(event);
      case 'task.stop':
        return this.stop(event);
      case 'select.wait':
        return this.wait(event);
      case 'select.wake':
        return this.wake(event);
      case 'irq':
        return this.irq(event);
      case 'net.send':
        return this.send(event);
      case 'net.deliver':
        return this.deliver(event);
      case 'timer':
        return this.timer(event);
      default:
        this.out.isExact = false;
    }
  }

  /** Each caller reads these fields itself, since a property is read fastest where events have one shape. */
  private head(
    id: number,
    time: number,
    type: Fragment,
    board: string,
    task: string | undefined,
    cause: Cause,
  ): void {
    const { out, names } = this;
    out.integer(KEY.id, id);
    out.decimal(KEY.time, time);
    out.raw(type);
    out.name(names.board, board);
    out.name(names.task, task);
    out.integer(KEY.cause, cause);
  }

  private syscall(e: Only<'syscall', Call>): void {
    this.head(e.id, e.time, TYPE.syscall, e.board, e.task, e.cause);
    this.call(e);
  }

  private return(e: Only<'syscall.return', Call | 'began' | 'waited'>): void {
    this.head(e.id, e.time, TYPE.return, e.board, e.task, e.cause);
    this.call(e);
    this.out.integer(KEY.began, e.began);
    this.out.decimal(KEY.waited, e.waited);
  }

  private call(e: CallEvent): void {
    const { out, names } = this;
    out.name(names.call, e.call);
    out.integer(KEY.fd, e.fd);
    out.name(names.object, e.object);
    out.name(names.place, e.place);
    out.name(names.via, e.via);
    out.integer(KEY.result, e.result);
    out.name(names.errno, e.errno);
  }

  private run(e: Only<'task.run'>): void {
    this.head(e.id, e.time, TYPE.run, e.board, e.task, e.cause);
  }

  private timer(e: Only<'timer'>): void {
    this.head(e.id, e.time, TYPE.timer, e.board, e.task, e.cause);
  }

  private stop(e: Only<'task.stop', 'reason' | 'idle'>): void {
    this.head(e.id, e.time, TYPE.stop, e.board, e.task, e.cause);
    this.out.name(this.names.reason, e.reason);
    if (e.idle) this.out.raw(TEXT.idle);
  }

  private irq(e: Only<'irq', 'line' | 'device'>): void {
    this.head(e.id, e.time, TYPE.irq, e.board, e.task, e.cause);
    this.out.integer(KEY.line, e.line);
    this.out.name(this.names.device, e.device);
  }

  private wait(e: Only<'select.wait', 'read' | 'write' | 'except' | 'timeout'>): void {
    this.head(e.id, e.time, TYPE.wait, e.board, e.task, e.cause);
    this.list(TEXT.read, e.read);
    this.list(TEXT.write, e.write);
    this.list(TEXT.except, e.except);
    this.out.raw(TEXT.endOfList);
    if (e.timeout === null) this.out.raw(TEXT.noTimeout);
    else this.out.decimal(KEY.timeout, e.timeout);
  }

  private wake(e: Only<'select.wake', 'reason' | 'waited' | 'ready' | 'causes'>): void {
    const { out, names } = this;
    if (e.ready.length > LONGEST_LIST) return void (out.isExact = false);
    this.head(e.id, e.time, TYPE.wake, e.board, e.task, e.cause);
    out.name(names.reason, e.reason);
    out.decimal(KEY.waited, e.waited);
    out.raw(TEXT.ready);
    let opening = KEY.firstFd;
    for (const ready of e.ready) {
      out.integer(opening, ready.fd);
      out.name(names.for, ready.for);
      out.name(names.kind, ready.kind);
      opening = KEY.nextFd;
    }
    out.raw(e.ready.length > 0 ? TEXT.endOfObjects : TEXT.endOfList);
    if (!e.causes) return;
    this.list(TEXT.causes, e.causes);
    out.raw(TEXT.endOfList);
  }

  private send(e: Only<'net.send', Packet | 'outside' | 'repeat'>): void {
    this.head(e.id, e.time, TYPE.send, e.board, e.task, e.cause);
    this.packet(e);
    if (e.outside) this.out.raw(TEXT.outside);
    if (e.repeat) this.out.name(this.names.repeat, e.repeat);
  }

  /** Only stored traces have `stalled`. */
  private deliver(e: Only<'net.deliver', Packet | 'queued' | 'stalled'>): void {
    this.head(e.id, e.time, TYPE.deliver, e.board, e.task, e.cause);
    this.packet(e);
    this.out.decimal(KEY.queued, e.queued);
  }

  private packet(e: EventOf<'net.send' | 'net.deliver'>): void {
    const { out, names } = this;
    if (e.payload !== undefined || e.payloadHex !== undefined) out.isExact = false;
    out.name(names.protocol, e.protocol);
    out.name(names.packet, e.kind);
    out.text(KEY.from, e.from);
    out.text(KEY.to, e.to);
    out.integer(KEY.bytes, e.bytes);
  }

  /** Leaves the list open. */
  private list(opening: Fragment, items: number[]): void {
    const { out } = this;
    if (items.length > LONGEST_LIST) return void (out.isExact = false);
    out.raw(opening);
    for (let index = 0; index < items.length; index++)
      out.integer(index > 0 ? TEXT.comma : TEXT.nothing, items[index]);
  }
}
