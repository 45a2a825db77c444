import { describe, expect, test } from 'vitest';
import { NETWORKS } from './support/beds.js';
import { casesFor, runCase } from './support/linux-cases.js';

describe.each(NETWORKS)('boards answer as Linux does, on the %s network', (network) => {
  test.concurrent.each(casesFor(network).map((script) => [script.name, script]))(
    '%s',
    async (_name, script) => {
      const { linux, boards } = await runCase(script, network);
      expect(boards).toEqual(linux);
    },
  );
});
