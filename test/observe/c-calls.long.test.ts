import { describe, expect, it } from 'vitest';
import { BUILD_TIME, cFixture } from '../support/c.js';
import { explained } from '../support/observe.js';

const running = (file, rest = {}) =>
  explained({ boards: { a: { tasks: [cFixture(`traced/${file}`)] } }, ...rest });

describe('in C', { timeout: BUILD_TIME }, () => {
  it.each(['all', 'none'])(
    'a call has its line, also if the runtime or the library refuses it (sanitize: %s)',
    async (sanitize) => {
      const { events, ask } = await running('calls.c', { sanitize });
      const { until } = events.find(({ type }) => type === 'failure');
      const failed = events.filter(({ id, errno }) => errno && id <= until);
      expect([
        ...new Set(failed.map(({ call, via, errno, place }) => [via ?? call, errno, place].join(' '))),
      ]).toEqual([
        'fopen ENOENT calls.c:21',
        'send EBADF calls.c:22',
        'clock_gettime EINVAL calls.c:23',
        'malloc ENOMEM calls.c:24',
      ]);
      expect(await ask()).toContain(
        'send on fd -1 failed with EBADF, 3 times in a row since 0 s [calls.c:22]',
      );
    },
  );

  it('a thread goes by the name that it was given, even while it waits', async () => {
    const { ask } = await running('calls.c');
    const text = await ask();
    expect(text).toMatch(
      /crashed: .*, in thread calls:keys\n[^]*What led a\/calls:keys there:[^]*task calls:keys crashes/,
    );
    expect(text).toMatch(/a\/calls:keys timed out[^]*fd 0 \(\/dev\/tty0\): it has no cable/);
    expect(text).not.toContain('EINTR');
    expect(await ask({ task: 'calls:keys', calls: true })).toMatch(
      /select\(read 0, timeout \S+ ms\) = 0, after \S+ ms +calls.c:15\n/,
    );
  });

  it("FreeRTOS's calls have their results, and its idle task is idle", async () => {
    const { events, ask } = await running('queue.c');
    const calls = (await ask({ task: 'queue:producer', calls: true })).match(/xQueue.*/g);
    expect(calls.map((line) => line.replace(/, after [\d.]+ ms/, ', later').replace(/ {2,}/, ' '))).toEqual([
      'xQueueSend(queue samples) = 1 queue.c:9',
      'xQueueSend(queue samples) = EAGAIN queue.c:10',
      'xQueueSend(queue samples) = ETIMEDOUT, later queue.c:11',
      'xQueueReceive(queue samples) = 1 queue.c:12',
      'xQueueReceive(queue samples) = 1, later queue.c:13',
    ]);
    expect(await ask({ task: 'queue:producer', at: 50 })).toMatch(
      /woke in xQueueReceive on queue samples .* a\/queue:feeder called xQueueSend/,
    );
    expect(events.findLast(({ type, task }) => type === 'task.stop' && task === 'queue:IDLE')).toMatchObject({
      idle: true,
    });
  });
});
