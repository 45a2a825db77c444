import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A path in a folder that goes when the test ends. */
export function scratch(name = 'file') {
  const folder = mkdtempSync(join(tmpdir(), 'qplus-observe-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return join(folder, name);
}

export function headerOf(names, rest = {}) {
  return {
    type: 'header',
    format: 'qplus-trace',
    version: 1,
    name: 'bench',
    network: 'virtual',
    seed: 1,
    boards: names.map((name, index) => ({ name, address: `10.0.${(index + 1) >> 8}.${(index + 1) & 255}` })),
    cables: [],
    links: [],
    outside: [{ name: 'host', address: '10.1.0.1' }],
    ...rest,
  };
}

/** Gives every event to the observer, and closes it. */
export function feed(observer, events) {
  for (const event of events) observer.observe(event);
  observer.close();
}

/** The events of a datagram from `a` that wakes a select on `b`, for tests that need more than a run can quickly make. */
export function exchange(id, time, latency, [a, b] = ['a', 'b']) {
  const packet = { protocol: 'udp', kind: 'datagram', from: '10.0.0.1:9', to: '10.0.0.2:7', bytes: 4 };
  const there = { time: time + latency, board: b };
  const ready = [{ fd: 3, for: 'read', kind: 'socket' }];
  return [
    { id, time, type: 'syscall', board: a, task: 'sender', call: 'sendto', fd: 3 },
    { id: id + 1, time, type: 'net.send', board: a, cause: id, ...packet },
    { id: id + 2, ...there, type: 'net.deliver', cause: id + 1, ...packet },
    { id: id + 3, ...there, type: 'irq', cause: id + 2, line: 3, device: 'eth0' },
    {
      id: id + 4,
      ...there,
      type: 'select.wake',
      task: 'server',
      cause: id + 3,
      reason: 'ready',
      waited: latency,
      ready,
    },
  ];
}
