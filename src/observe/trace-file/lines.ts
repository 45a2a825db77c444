import { isRecord, parseObject } from '../../common/json.js';
import { printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import type { TraceEvent } from '../../trace/events.js';
import { TRACE_FORMAT, TRACE_VERSION, type TraceHeader } from '../../trace/header.js';

type Fields = Record<string, unknown>;
type Check = (value: Fields) => boolean;

const isText = (value: unknown): boolean => typeof value === 'string';
const isNumber = (value: unknown): boolean => typeof value === 'number';
const isListOf = (value: unknown, check: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && value.every(check);
const isNames = (value: unknown): boolean => isListOf(value, isText);
const isFds = (value: unknown): boolean => isListOf(value, isNumber);
const isTimeout = (value: unknown): boolean => value === null || isNumber(value);
const isNamed = (item: unknown): boolean => isRecord(item) && isText(item.name) && isText(item.address);
const isLink = (item: unknown): boolean =>
  isRecord(item) && isListOf(item.between, isNames) && (item.between as unknown[]).length === 2;
const isReady = (item: unknown): boolean => isRecord(item) && isNumber(item.fd) && isText(item.kind);

const payload: Check = (e) => isText(e.payload ?? '') && isText(e.payloadHex ?? '');
const packet: Check = (e) =>
  payload(e) && isText(e.kind) && isText(e.from) && isText(e.to) && isNumber(e.bytes);
const port: Check = (e) => payload(e) && isText(e.port) && isNumber(e.bytes);
const operation: Check = (e) => isText(e.operation) && isNumber(e.offset) && isNumber(e.bytes);
const pair: Check = (e) => isText(e.peer) && (e.between === undefined || isLink(e));
const ofTask: Check = (e) => isText(e.task);
const call: Check = (e) =>
  isText(e.call) &&
  isText(e.object ?? '') &&
  isText(e.place ?? '') &&
  isText(e.via ?? '') &&
  isText(e.errno ?? '');
const readiness: Check = (e) => isListOf(e.ready, isReady) && isFds(e.causes ?? []);

/** What readers rely on in each type of event. Written out because a schema library would double the reading time. */
export const EVENT_CHECKS: Readonly<Record<TraceEvent['type'], Check>> = {
  syscall: call,
  'syscall.return': (e) => call(e) && ofTask(e) && isNumber(e.began) && isNumber(e.waited),
  'select.wait': (e) => ofTask(e) && [e.read, e.write, e.except].every(isFds) && isTimeout(e.timeout),
  'select.wake': (e) => ofTask(e) && isText(e.reason) && isNumber(e.waited) && readiness(e),
  descriptor: (e) => isNumber(e.fd) && isText(e.kind) && isText(e.name),
  irq: (e) => isText(e.device),
  timer: () => true,
  'task.spawn': ofTask,
  'task.rename': (e) => ofTask(e) && isText(e.was),
  'task.run': ofTask,
  'task.stop': ofTask,
  'task.exit': ofTask,
  'task.deadlock': (e) => isText(e.report),
  'task.preempt': (e) => ofTask(e) && isText(e.rival) && isText(e.place ?? '') && isNumber(e.held ?? 0),
  failure: (e) => isText(e.message) && isNumber(e.at) && Number.isSafeInteger(e.until),
  console: (e) => isText(e.text),
  power: (e) => isText(e.state),
  stimulus: (e) => isNumber(e.line),
  fault: (e) => isText(e.kind) && isText(e.text),
  'net.send': packet,
  'net.deliver': packet,
  'net.drop': (e) => packet(e) && isText(e.reason),
  'net.stall': (e) => packet(e) && isText(e.reason),
  link: pair,
  'link.set': (e) => pair(e) && isRecord(e.changes),
  'serial.send': port,
  'serial.input': port,
  'serial.receive': port,
  'serial.collision': (e) => port(e) && isText(e.rival),
  'serial.drop': (e) => port(e) && isText(e.reason),
  'flash.start': operation,
  'flash.done': operation,
  'flash.torn': operation,
};

const CHECKS: ReadonlyMap<unknown, Check> = new Map(Object.entries(EVENT_CHECKS));

/** Throws a `UsageError` that says what the file is instead. */
export function parseHeader(line: string, path: string): TraceHeader {
  const header = parseObject(line.replace(/^\uFEFF/, ''));
  if (header?.format !== TRACE_FORMAT) throw notATrace(path, header?.format);
  if (isNumber(header.version) && (header.version as number) > TRACE_VERSION) {
    const versions = `version ${header.version as number}, and this qplus reads up to version ${TRACE_VERSION}`;
    throw new UsageError(printable(`${path} is a trace of ${versions}: upgrade qplus-testbed`));
  }
  const isWhole =
    header.version === TRACE_VERSION &&
    isText(header.name) &&
    isListOf(header.boards, isNamed) &&
    isListOf(header.outside, isNamed) &&
    isListOf(header.cables, isNames) &&
    isListOf(header.buses ?? [], isNames) &&
    isListOf(header.links, isLink);
  if (!isWhole) throw new UsageError(printable(`${path}:1: the trace's header is damaged`));
  return header as unknown as TraceHeader;
}

export function notATrace(path: string, format?: unknown): UsageError {
  const instead = typeof format === 'string' ? ` but a ${format.slice(0, 40)}` : '';
  return new UsageError(
    printable(`${path} is not a trace${instead}; "qplus run FILE --trace TRACE" writes one`),
  );
}

/** Undefined if the line is no event. A type that a later release added passes, and readers ignore it. */
export function parseEvent(line: string): TraceEvent | undefined {
  const event = parseObject(line);
  if (!event || !isNumber(event.id) || !isNumber(event.time)) return undefined;
  if (!isText(event.type) || !isText(event.board) || !isText(event.task ?? '')) return undefined;
  return CHECKS.get(event.type)?.(event) === false ? undefined : (event as unknown as TraceEvent);
}
