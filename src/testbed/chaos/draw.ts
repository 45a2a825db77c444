// From a rule and a seed to faults. Nothing here looks at the run, so no fault moves another.

import { assert } from '../../common/assert.js';
import { Random } from '../../common/random.js';
import { fromMillis, type Micros } from '../../common/time.js';
import { Sampler } from '../../topology/faults/sampler.js';
import { chaosOf, type Action } from '../../topology/faults/table.js';
import type { ChaosRule } from '../../topology/model.js';

/** A fault that waits for a flash operation lets fewer than this pass. */
const MOST_SKIPPED = 32;

/** One thing that goes wrong, and is later undone. It is plain data, and the same faults give the same run. */
export interface Fault {
  /** Its rule's index. */
  readonly rule: number;
  readonly at: Micros;
  /** 0 if it does not last. */
  readonly span: Micros;
  /** A preemption is counted from the start of the run, since that is what other faults move least. */
  readonly action: Action;
  /** From `at`, it lets `skip` flash operations pass, and strikes when `share` of the next is done. */
  readonly aim?: { readonly skip: number; readonly share: number } | undefined;
}

/** A rule's faults in order of time, which may never end. */
export function* drawFaults(rule: ChaosRule, index: number, seed: number): Generator<Fault, void> {
  const kind = chaosOf(rule);
  assert('draw' in kind, 'the moments of these faults are times');
  const sampler = new Sampler(rule, seed);
  if (sampler.intensity === 0) return;
  if (kind.comes === 'once') {
    const action = kind.draw(rule, sampler, sampler.random);
    yield { rule: index, at: 0, span: 0, action };
    return;
  }
  const [after, before] = [fromMillis(rule.after), fromMillis(rule.before)];
  const gap = (): number => sampler.random.gap(fromMillis(rule.every) / sampler.intensity);
  const isAimed = 'during' in rule && rule.during !== undefined;
  const [shortest, longest] = [fromMillis(rule.lasts.min), fromMillis(rule.lasts.max)];
  // What a program does as it first starts would otherwise never be hit.
  let at = (isAimed || kind.comes) && sampler.random.chance(1 / 4) ? after : after + gap();
  for (; at < before && at + shortest <= before; at += gap()) {
    const random = new Random(seed, `${rule.stream} ${at}`);
    const span = longest === 0 ? 0 : Math.max(1, random.between(shortest, longest));
    const action = kind.draw(rule, sampler, random);
    yield { rule: index, at, span, action, aim: isAimed ? drawAim(random) : undefined };
  }
}

/** The first operation after a rest is seldom the one that matters. A share of 1 leaves it whole, and the next undone. */
export function drawAim(random: Random): Fault['aim'] {
  return {
    skip: Math.floor(random.scale(1, MOST_SKIPPED + 1)) - 1,
    share: Math.min(1, random.next() * 1.125),
  };
}
