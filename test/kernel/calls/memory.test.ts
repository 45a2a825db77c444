import { describe, expect, it } from 'vitest';
import { attempt, run, start } from '../../support/kernel.js';

const MiB = 1024 * 1024;

function* memoryOf(sys) {
  return (yield* sys.inspect()).memory;
}

describe('the heap', () => {
  it('gives zeroed blocks until the 32 MiB are gone, and again once one is freed', async () => {
    await run(function* (sys) {
      const block = yield* sys.alloc(31 * MiB);
      expect([block.length, block[0], block.at(-1)]).toEqual([31 * MiB, 0, 0]);
      expect(yield* attempt(sys.alloc(MiB))).toBe('ENOMEM');
      yield* sys.free(block);
      expect((yield* sys.alloc(MiB)).length).toBe(MiB);
      expect(yield* attempt(sys.alloc(2 ** 50))).toBe('ENOMEM');
    });
  });

  it('refuses to free a block twice, or one that it did not give', async () => {
    await run(function* (sys) {
      const before = yield* memoryOf(sys);
      const block = yield* sys.alloc(100);
      expect(yield* attempt(sys.free(block.subarray(0)))).toBe('EINVAL');
      yield* sys.free(block);
      for (const wrong of [block, undefined, 7]) expect(yield* attempt(sys.free(wrong))).toBe('EINVAL');
      expect(yield* memoryOf(sys)).toEqual(before);
    });
  });
});

describe('a pool', () => {
  it('hands a freed block to the task that waits for one', async () => {
    await run(function* (sys) {
      const pool = yield* sys.pool(64, 2);
      const blocks = [yield* pool.alloc(), yield* pool.alloc()];
      const waiter = yield* start(sys, () => pool.alloc());
      expect([pool.available, waiter.state]).toEqual([0, 'waiting']);
      yield* pool.free(blocks[0].fill(1));
      expect(yield* sys.join(waiter)).toEqual(Buffer.alloc(64));
      expect(yield* attempt(pool.free(blocks[0]))).toBe('EINVAL');
      expect(yield* attempt(sys.free(blocks[1]))).toBe('EINVAL');
    });
  });

  it('still serves when the heap is exhausted, and gives its RAM back when destroyed', async () => {
    await run(function* (sys) {
      const pool = yield* sys.pool(1024, 10);
      yield* sys.alloc((yield* memoryOf(sys)).free);
      expect((yield* pool.alloc()).length).toBe(1024);
      yield* pool.destroy();
      expect((yield* memoryOf(sys)).free).toBe(10240);
      expect(yield* attempt(pool.alloc())).toBe('EIDRM');
    });
  });
});

describe('the same RAM', () => {
  it('serves stacks, queues, pools and I/O buffers', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const calls = [
        () => sys.spawn(function* () {}),
        () => sys.queue(1),
        () => sys.pool(1, 1),
        () => sys.write(w, 'x'),
        () => sys.aioRead(r, 1),
        () => sys.mkfifo('/tmp/fifo'),
      ];
      const hog = yield* sys.alloc((yield* memoryOf(sys)).free);
      for (const call of calls) expect(yield* attempt(call())).toBe('ENOMEM');
      yield* sys.free(hog);
      for (const call of calls) yield* call();
      const { total, free, used } = yield* memoryOf(sys);
      expect([total, Object.values(used).reduce((a, b) => a + b, free)]).toEqual([32 * MiB, 32 * MiB]);
    });
  });

  it('lets a pipe take what fits of a write', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      yield* sys.alloc((yield* memoryOf(sys)).free - 8192);
      expect(yield* sys.write(w, Buffer.alloc(20000))).toBe(8192);
      yield* sys.close(r);
      yield* sys.close(w);
      expect((yield* memoryOf(sys)).free).toBe(8192);
    });
  });
});
