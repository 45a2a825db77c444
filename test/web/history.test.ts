import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { BoardTables } from '../../src/observe/board-tables.js';
import { History } from '../../src/web/history.js';
import { emitter, irq } from './support.js';

function historyOf(capacity) {
  const history = new History(capacity, 2);
  return { history, emit: emitter((event) => history.add(event)) };
}

function tablesOf(events) {
  const tables = new BoardTables();
  for (const event of events) tables.apply(event);
  const tasks = new Map([...tables.tasks].filter(([, row]) => Object.keys(row).length > 0));
  return { isOff: tables.isOff, descriptors: tables.descriptors, tasks };
}

describe('a history', () => {
  it('keeps the latest events and counts the others', () => {
    const { history, emit } = historyOf(3);
    emit(irq, 10);
    expect(history.read(history.start).map(({ id }) => id)).toEqual([8, 9, 10]);
    expect(history.forgotten).toEqual({ count: 7, digest: [] });
  });

  it('gives the same tables as the whole run, whatever it has forgotten', () => {
    const [task, fd] = [fc.constantFrom('a', 'b'), fc.nat(2)];
    const of = (type, fields = {}) => fc.record({ type: fc.constant(type), task, ...fields });
    const event = fc.oneof(
      ...['task.spawn', 'task.run', 'task.stop', 'task.exit', 'select.wait', 'select.wake'].map((type) =>
        of(type),
      ),
      of('descriptor', { fd }),
      of('syscall', { call: fc.constantFrom('close', 'read'), fd }),
      of('power', { state: fc.constantFrom('on', 'off') }),
    );
    const property = fc.property(
      fc.array(event, { size: 'medium' }),
      fc.integer({ min: 1, max: 9 }),
      (all, capacity) => {
        const [whole, short] = [historyOf(1000), historyOf(capacity)];
        for (const fields of all) for (const { emit } of [whole, short]) emit(fields);
        const { history } = short;
        const kept = [...history.forgotten.digest, ...history.read(history.start)];
        expect(tablesOf(kept)).toEqual(tablesOf(whole.history.read(0)));
      },
    );
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  it('remembers the last state of each link and one packet of each pair', () => {
    const { history, emit } = historyOf(1);
    emit({ type: 'link', peer: 'box', state: 'cut', ports: ['tty1', 'tty1'] });
    emit({ type: 'link', peer: 'box', state: 'cut' });
    emit({ type: 'link', board: 'box', peer: 'hub', state: 'healed' });
    emit({ type: 'net.deliver', protocol: 'udp', from: '10.0.0.2:9', to: '10.0.0.1:7' }, 100);
    emit(irq);
    expect(history.forgotten.digest.map(({ id }) => id)).toEqual([1, 3, 4]);
  });

  it('stays small however much is printed, and keeps the end', () => {
    const { history, emit } = historyOf(1000);
    emit({ type: 'console', text: 'x'.repeat(50_000) }, 1000);
    expect(JSON.stringify([history.forgotten, history.read(history.start)]).length).toBeLessThan(200_000);
    emit({ type: 'console', text: 'the end' });
    emit(irq, 1000);
    expect(history.forgotten.digest.at(-1).text).toBe('the end');
  });
});
