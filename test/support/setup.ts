// Vitest runs this before each file of tests.

import { afterEach, expect } from 'vitest';
import { Simulation } from '../../src/testbed/simulation.js';
import { audit } from './audit.js';

/** Audits are spaced so that a long run has this many checks for each event, however large its boards' state is. */
const CHECKS_PER_EVENT = 8;
/** A run may make this many at once, so a short one is audited after every event. */
const FIRST_CHECKS = 20_000;

// Files of tests share a process, and so the class.
const { prototype } = Simulation;
prototype.findings ??= startAuditing();

function startAuditing() {
  const findings = new Set();
  const { afterEvent } = prototype;
  prototype.afterEvent = function () {
    afterEvent.call(this);
    this.checksLeft = (this.checksLeft ?? FIRST_CHECKS) + CHECKS_PER_EVENT;
    if (this.checksLeft < 0) return;
    for (const { kernel, name } of this.boards.values()) {
      const { broken = [], checks = 1 } = kernel && !kernel.scheduler.halted ? audit(kernel) : {};
      this.checksLeft -= checks;
      for (const rule of broken) findings.add(`on board ${name}, it should hold that ${rule}`);
    }
  };
  return findings;
}

// They are kept until now, since a test that expects its run to fail would take a throw for that.
afterEach(() => {
  const findings = [...prototype.findings];
  prototype.findings.clear();
  expect(findings).toEqual([]);
});
