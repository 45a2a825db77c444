import { runTrial } from '../../src/testbed/judge/trial.js';

/** Judges a topology file as `qplus test` does, in this process. */
export function judge(file, overrides = {}) {
  return runTrial({ file, network: 'virtual', ...overrides, logLevel: 'silent' });
}

export const failuresOf = ({ verdicts }) => verdicts.filter(({ failure }) => failure);
