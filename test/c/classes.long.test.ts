import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile } from 'qplus-testbed';
import { expect, test } from 'vitest';
import { BUILD_TIME, cFixture, runC } from '../support/c.js';
import { folderWith } from '../support/cli.js';

test('C++ has its library, threads and destructors', { timeout: BUILD_TIME }, async () => {
  const { printed } = await runC(await compile(cFixture('classes.cpp'), { flags: ['-O0'] }), {});
  expect(printed).toBe(readFileSync(cFixture('classes.txt'), 'utf8'));
});

test(
  'a step of the date ends a wait until a date, and not one for a duration',
  { timeout: BUILD_TIME },
  async () => {
    const folder = folderWith({
      'main.cpp': `#include <condition_variable>
      #include <cstdio>
      #include <thread>
      using namespace std::chrono;
      template <class Wait> void show(Wait wait) {
        std::mutex mutex;
        std::condition_variable never;
        std::unique_lock<std::mutex> lock(mutex);
        auto began = steady_clock::now();
        std::thread step([] {
          std::this_thread::sleep_for(100ms);
          timespec date{time(nullptr) + 60};
          clock_settime(CLOCK_REALTIME, &date);
        });
        wait(never, lock);
        printf("%lld ", duration_cast<milliseconds>(steady_clock::now() - began).count());
        step.join();
      }
      int main() {
        show([](auto &never, auto &lock) { never.wait_until(lock, system_clock::now() + 1s); });
        show([](auto &never, auto &lock) { never.wait_for(lock, 1s); });
      }`,
    });
    expect((await runC(await compile(join(folder, 'main.cpp')), {})).printed).toBe('100 1000 ');
  },
);
