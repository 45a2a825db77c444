import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { TraceWriter } from '../../src/observe/trace-file/writer.js';
import { feed, headerOf, scratch } from '../support/observe.js';

const mostly = (usual, odd) => fc.oneof({ arbitrary: usual, weight: 12 }, { arbitrary: odd, weight: 1 });
const maybe = (value) => fc.option(value, { nil: undefined });
const name = mostly(
  fc.stringMatching(/^[\w.:-]{0,64}$/),
  fc.oneof(fc.string(), fc.string({ unit: 'binary' }), fc.constant('x'.repeat(5000))),
);
const whole = mostly(
  fc.tuple(fc.nat(), fc.nat(31)).map(([n, shift]) => n >> shift),
  fc.oneof(fc.double(), fc.maxSafeInteger()),
);
const time = mostly(
  fc.tuple(fc.nat(2 ** 31 - 1), fc.constantFrom(1, 997)).map(([n, k]) => (n * k) / 1000),
  fc.double(),
);
const many = (item) =>
  mostly(fc.array(item, { maxLength: 3 }), fc.array(item, { minLength: 16, maxLength: 17 }));
const record = (fields) => fc.record(fields, { noNullPrototype: true });
const event = (type, fields = {}) =>
  record({
    id: whole,
    time,
    type: fc.constant(type),
    board: name,
    task: maybe(name),
    cause: maybe(whole),
    ...fields,
  });
const packet = { protocol: name, kind: name, from: name, to: name, bytes: whole };

const anyEvent = fc.oneof(
  // A program can pass anything as a descriptor.
  event('syscall', { call: name, fd: mostly(maybe(whole), fc.jsonValue({ maxDepth: 1 })) }),
  event('task.run'),
  event('timer'),
  event('task.stop', { reason: name }),
  event('irq', { line: whole, device: name }),
  event('select.wait', {
    read: many(whole),
    write: many(whole),
    except: many(whole),
    timeout: fc.option(time),
  }),
  event('select.wake', {
    reason: name,
    waited: time,
    ready: many(record({ fd: whole, for: name, kind: name })),
    causes: maybe(many(whole)),
  }),
  event('net.send', { ...packet, outside: maybe(fc.constant(true)) }),
  event('net.deliver', { ...packet, queued: maybe(time) }),
  event('console', { text: name }),
);

describe('a trace file', () => {
  it('holds the header, then exactly what JSON.stringify makes of each event', () => {
    const path = scratch();
    const header = headerOf(['a']);
    const events = fc.sample(anyEvent, { seed: 1, numRuns: 3000 });
    feed(new TraceWriter(path, header), events);
    const expected = [header, ...events].map((each) => JSON.stringify(each));
    expect(readFileSync(path, 'utf8').split('\n')).toEqual([...expected, '']);
  });
});
