import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const project = (name, include, exclude) => ({ extends: true, test: { name, include, exclude } });

export default defineConfig({
  resolve: { alias: { 'qplus-testbed': fileURLToPath(new URL('src/index.ts', import.meta.url)) } },
  test: {
    // No module holds state, so files can share a process. Many tests wait for real time, so more workers than cores pay.
    isolate: false,
    setupFiles: ['test/support/setup.ts'],
    maxWorkers: Math.min(availableParallelism() + 1, 8),
    testTimeout: 60_000,
    hookTimeout: 60_000,
    projects: [
      project('unit', ['test/**/*.test.ts'], ['test/tools/**', 'test/fixtures/**', '**/*.long.test.ts']),
      // These need only Node too, but would take `npm test` past three minutes.
      project('long', ['test/**/*.long.test.ts'], []),
      // These need programs besides Node; .ci/run installs them.
      project('tools', ['test/tools/**/*.test.ts'], ['**/*.slow.test.ts']),
      project('slow', ['test/tools/**/*.slow.test.ts'], []),
    ],
  },
});
