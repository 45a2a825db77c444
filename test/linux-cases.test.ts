import { describe, expect, test } from 'vitest';
import { casesFor, runCase, SETTINGS } from './support/linux-cases.js';

describe.each(SETTINGS)('boards answer as Linux does, on the $network network with tcp: $tcp', (setting) => {
  test.concurrent.each(casesFor(setting).map((script) => [script.name, script]))(
    '%s',
    async (_name, script) => {
      const { linux, boards } = await runCase(script, setting);
      expect(boards).toEqual(linux);
    },
  );
});
