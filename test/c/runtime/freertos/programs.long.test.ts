import { compile } from 'qplus-testbed';
import { beforeAll, describe, expect, test } from 'vitest';
import { bedOf, record } from '../../../support/beds.js';
import { BUILD_TIME, cFixture, printedIn, runC } from '../../../support/c.js';
import { cli, folderWith } from '../../../support/cli.js';
import { boot } from '../../../support/kernel.js';

const BUILDS = {
  checked: { sanitize: 'address,undefined,thread,leak' },
  plain: {
    sanitize: 'none',
    flags: ['-DconfigUSE_TIME_SLICING=0', '-DconfigUSE_IDLE_HOOK=1', '-DconfigUSE_16_BIT_TICKS=1'],
  },
};
const programs = {};

beforeAll(async () => {
  for (const [name, { sanitize, flags = [] }] of Object.entries(BUILDS)) {
    const build = { sources: [cFixture('freertos/*.c')], sanitize, flags: ['-w', ...flags] };
    programs[name] = await compile(cFixture('freertos/main.c'), build);
  }
}, 2 * BUILD_TIME);

const outcomeOf = (build, ...argv) => runC(programs[build], { argv });

async function printedBy(build, ...argv) {
  const { status, printed } = await outcomeOf(build, ...argv);
  expect(status).toBe(0);
  return printed;
}

/** Goes on once it has begun, and gives its status as a promise. */
async function begun(build, argv, rest) {
  const { exec, events } = await boot({}, rest);
  return { events, status: exec(programs[build], { args: { argv }, timeout: 4_000_000 }) };
}

/** On a board that has it from its boot. */
async function started(build, argv, rest = {}) {
  const boards = { a: { tasks: [{ run: programs[build], with: { argv } }] } };
  const bed = await bedOf({ boards, ...rest }, { logLevel: 'silent' });
  return { bed, events: record(bed) };
}

describe('scheduling', () => {
  test('equals take turns at each tick, and after any higher task has run', async () => {
    expect(await printedBy('checked', 'turns')).toBe('abab at 4\n');
  });

  test('with no time slicing, a task keeps the CPU', async () => {
    expect(await printedBy('plain', 'turns')).toBe('aaaa at 4\n');
  });

  test.each(['socket', 'port', 'flash'])('a task that blocks on a %s blocks alone', async (what) => {
    const { bed, events } = await started('plain', ['blocks_alone', what], {
      scenario: [{ at: '1s', type: '\n', into: 'a/tty0' }],
    });
    await bed.advance(2000);
    const [blinks, periods] = /(\d+) blinks in (\d+)/.exec(printedIn(events)).slice(1).map(Number);
    expect(periods).toBeGreaterThanOrEqual(99);
    expect(periods - blinks).toBeLessThanOrEqual(1);
  });

  test.each([
    ['checked', 'uint32-ms', 2 ** 32],
    ['plain', 'uint32-ms', 2 ** 16],
  ])(
    'wrap-clock wraps the tick count of the %s build, and waits last as long as ever',
    async (build, of, range) => {
      const { bed, events } = await started(build, ['clock'], {
        scenario: [{ at: 0, 'wrap-clock': 'a', of, in: '1200ms' }],
      });
      await bed.advance(4000);
      expect(printedIn(events)).toBe(`task ${range - 1200}\ntask ${range - 200}\ntimer 300\ntask 800\n`);
    },
  );

  test.each(['spins', 'hook'])(
    'an idle hour that %s gives the idle code turns, and little of the CPU',
    async (how) => {
      const { status, events } = await begun('plain', ['idles', how]);
      expect(await status).toBe(0);
      expect(events.filter(({ type }) => type === 'task.run').length).toBeLessThan(100_000);
    },
  );

  test('a job at idle priority that takes seconds is not taken for spinning', async () => {
    const [idle, higher] = [await printedBy('plain', 'long_job', 0), await printedBy('plain', 'long_job', 1)];
    expect(Number(higher)).toBeGreaterThan(1200);
    expect(Number(idle) - Number(higher)).toBeLessThan(2);
  });

  test('a task that is deleted, wherever it is, leaves nothing behind', async () => {
    const { status, events } = await begun('checked', ['deletes'], {
      scenario: [{ at: '900ms', type: 'hi\n', into: 'a/tty0' }],
    });
    expect(await status).toBe(0);
    expect(printedIn(events)).toContain('read hi\n');
  });

  test('a task may delete itself in a critical section, and the scheduler can be ended', async () => {
    const printed = (await printedBy('checked', 'list')).replace(/\s+/g, ' ');
    expect(printed).toMatch(
      /^still here lead X 2 \d+ 1 IDLE R 0 \d+ 2 blink B 1 \d+ 5 Tmr Svc B 3 \d+ 3 the scheduler has ended $/,
    );
  });
});

describe.each(['checked', 'plain'])('memory, in the %s build', (build) => {
  test("a stack's high-water mark falls by what its variables take", async () => {
    const [before, after] = (await printedBy(build, 'stack', 8)).split(/\s/).slice(1).map(Number);
    expect(before).toBeGreaterThan(180);
    expect(before - after).toBeGreaterThanOrEqual(180);
    expect(before - after).toBeLessThan(240);
  });

  test('a stack that overflows is told to the hook, and is then a crash', async () => {
    const { bed, events } = await started(build, ['stack', 20]);
    await expect(bed.advance(100)).rejects.toThrow(
      /stack overflow: its variables take \d+ bytes, and the task's stack has 1024/,
    );
    expect(printedIn(events)).toContain('overflow in lead');
  });

  test('the heap has its configured size, and fragments', async () => {
    expect(await printedBy(build, 'heap', '')).toBe('no room\nno room\n');
  });

  test('a hook for a failed allocation that never returns fails the run', async () => {
    await expect(printedBy(build, 'heap', 'halts, and another exits')).rejects.toThrow('has not returned');
    const { bed } = await started(build, ['heap', 'halts']);
    await bed.advance(100);
    await expect(bed.close()).rejects.toThrow(
      /no room for \d+ bytes, and vApplicationMallocFailedHook\(\) has not returned/,
    );
  });
});

describe('a broken program', () => {
  test.each([
    ['delay in a handler', 'a blocking call in an interrupt handler: vTaskDelay() may wait, in thread'],
    ['sleep in a handler', 'a blocking call in an interrupt handler: it would wait in sleep'],
    ['give in a handler', 'xSemaphoreGive() in an interrupt handler, which may make only the FromISR calls'],
    ['take, critical', 'a blocking call in a critical section: xSemaphoreTake() may wait'],
    ['read, critical', 'a blocking call in a critical section: it would wait in read'],
    ['take, suspended', 'xSemaphoreTake() is a blocking call, and the scheduler is suspended'],
    ['read, suspended', 'a blocking call while the scheduler is suspended: it would wait in read'],
    ['assert', 'it has halted: interrupts have been masked for more than 1 s'],
    ['null', 'xQueueReset() is given a null handle'],
    ['priority', 'configASSERT has failed: xTaskCreate() is given a priority that is not below'],
    ['return', "a task's function has returned"],
    ['overrun', 'stack-buffer-overflow: a read of 4 bytes reaches offset 2 of'],
    ['deleted', 'heap-use-after-free'],
  ])('crashes: %s', async (how, reason) => {
    await expect(printedBy('checked', 'breaks', how)).rejects.toThrow(reason);
  });

  test.each(['checked', 'plain'])(
    "is told, in the %s build, that it accesses a peripheral's register",
    async (build) => {
      for (const [how, address] of [
        ['register', '0x40020014'],
        ['system register', '0xe000e018'],
      ]) {
        const error = await outcomeOf(build, 'breaks', how).catch((thrown) => thrown);
        expect(error.message).toContain(
          `a peripheral's register at ${address}, and a board has none: see "Peripherals"`,
        );
        expect(error.stack).toMatch(/at mode_breaks \(.*faults\.c:\d+/);
      }
    },
  );

  test.each([
    [
      'mutexes',
      [
        'main:lead waits in xSemaphoreTake for mutex flash bus, held by task main:other; main:other waits in xSemaphoreTake for mutex i2c, held by task main:lead',
      ],
    ],
    ['a queue', ['main:lead waits in xQueueReceive for queue samples; main:done is suspended']],
    ['until an interrupt', []],
    ['nothing', []],
  ])('that waits for ever for %s is a deadlock only if something was owed', async (how, waits) => {
    const { bed, events } = await started('checked', ['stuck', how]);
    await bed.advance(100);
    const reports = events
      .filter(({ type }) => type === 'task.deadlock')
      .map(({ report }) => report.replace(/^.*?: main/, 'main'));
    expect(reports).toEqual(waits);
  });

  test('has its data races found, while a mutex or a queue is no race', async () => {
    await expect(printedBy('checked', 'shares', 'races')).rejects.toThrow('data race on');
    expect(await printedBy('checked', 'shares', 'locks')).toBe('');
  });
});

test('the trace names each call, and the task and object that it is made on', async () => {
  const { events } = await outcomeOf('plain', 'cmsis2');
  const calls = events
    .filter(({ object }) => object)
    .map(({ task, call, object }) => `${task} ${call} ${object}`);
  expect(calls).toContain('main:interrupts osMessageQueuePut queue readings');
  expect(calls).toContain('main:Tmr Svc osEventFlagsSet event group events');
  expect(calls).toContain('main:lead osThreadJoin task main:worker');
});

describe('the layers over it', () => {
  test('CMSIS-RTOS 2 gives its own results', async () => {
    expect((await printedBy('checked', 'cmsis2')).split('\n')).toEqual([
      'empty: -3 -2',
      'handler: -6 -4',
      'worker got 7, flags 3',
      'ended: 1 0',
      'flags: -2 4 at 12, stop -3',
      '0 0 0 0 -3 pool: 1 1 0',
      '',
    ]);
  });

  test.each([
    ['st', '0 0 -1'],
    ['arm', '2 1 0'],
  ])("CMSIS-RTOS 1 gives what %s's does", async (whose, waits) => {
    expect(await printedBy('checked', 'cmsis1', whose)).toBe(`20 42, then 40\nsignal 1\n${waits} at 30\n`);
  });

  test(
    "ESP-IDF's programs start at app_main, with its tick rate and its stacks in bytes",
    { timeout: BUILD_TIME },
    async () => {
      const { status, printed } = await runC(
        await compile(cFixture('esp-idf.c'), {
          flags: ['-std=c99', '-Wall', '-Werror', '-DconfigTICK_TYPE_WIDTH_IN_BITS=2'],
        }),
      );
      expect([status, printed]).toEqual([0, 'I (250) app: tick 25, 3 tasks\n']);
    },
  );
});

test('files that disagree on the configuration are not linked', { timeout: BUILD_TIME }, async () => {
  await expect(
    compile(cFixture('esp-idf.c'), { sources: [cFixture('freertos-order/main.c')] }),
  ).rejects.toThrow(
    /esp-idf\.c was compiled with .* freertos\/FreeRTOS\.h, but .*main\.c with .* and FreeRTOS\.h: all files must agree/,
  );
});

test("a deadlock's story and a trace file name the objects", { timeout: BUILD_TIME }, async () => {
  const cwd = folderWith({
    'relay.c': `#include "FreeRTOS.h"
#include "queue.h"
static QueueHandle_t jobs;
static void send(void *p) { xQueueSend(jobs, &p, 0); vTaskDelete(NULL); }
static void serve(void *p) { for (;;) xQueueReceive(jobs, &p, portMAX_DELAY); }
int main(void) {
  jobs = xQueueCreate(1, sizeof(void *));
  xTaskCreate(serve, "server", 128, NULL, 2, NULL), xTaskCreate(send, "sender", 128, NULL, 1, NULL);
  vTaskStartScheduler();
}`,
    't.yaml': 'network: virtual\nexpect: no-crash\nboards: { a: { tasks: [./relay.c] } }',
  });
  expect((await cli(['test', 't.yaml', '--artifacts=found'], { cwd })).status).toBe(1);
  const { stdout } = await cli(['explain', 'found/t-seed-1.jsonl'], { cwd });
  expect(stdout).toContain('relay:server waits in xQueueReceive for queue jobs');
  expect(stdout).toContain('task relay:sender calls xQueueSend on queue jobs');
});
