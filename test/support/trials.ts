import { loadIsolated } from '../../src/testbed/isolation/turns.js';
import { runTrial } from '../../src/testbed/judge/trial.js';

/** Judges a topology file as `qplus test` does, in this process. */
export async function judge(file, overrides = {}) {
  return runTrial(await loadIsolated(file), { file, network: 'virtual', ...overrides, logLevel: 'silent' });
}

export const failuresOf = ({ verdicts }) => verdicts.filter(({ failure }) => failure);
