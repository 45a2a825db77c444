import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { NETWORKS } from './support/beds.js';
import { runCase } from './support/linux-cases.js';

const folder = new URL('fixtures/linux/', import.meta.url);
const cases = readdirSync(folder)
  .filter((file) => file.endsWith('.jsonl'))
  .flatMap((file) => readFileSync(new URL(file, folder), 'utf8').trim().split('\n'))
  .map((line) => JSON.parse(line));

describe.each(NETWORKS)('boards answer as Linux does, on the %s network', (network) => {
  const usesSockets = ({ steps }) => steps.some(({ call }) => call === 'socket');
  const chosen = network === 'host' ? cases.filter(usesSockets) : cases;

  test.concurrent.each(chosen.map((script) => [script.name, script]))('%s', async (_name, script) => {
    const { linux, boards } = await runCase(script, network);
    expect(boards).toEqual(linux);
  });
});
