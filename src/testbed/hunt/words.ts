// What a hunt has found, in words. They hold no wall-clock time, so they do not depend on how the runs were shared out.

import { groupBy } from '../../common/maps.js';
import { plural, printable } from '../../common/text.js';
import { chaosOf } from '../../topology/faults/table.js';
import type { ChaosRule } from '../../topology/model.js';
import { itemLine, stepInput } from '../../topology/yaml/write.js';
import { debugLine } from '../commands.js';
import { failuresToTell, type Verdict } from '../judge/verdict.js';
import type { Evidence } from './artifacts.js';
import type { Attempt, HuntTarget } from './attempt.js';
import type { Story } from './finding.js';
import type { SeedResults } from './groups.js';

const VERDICTS_IN_FULL = 10;
/** An expectation with a pattern is one verdict for each board. */
const BOARDS_IN_FULL = 2;
const STEPS_IN_FULL = 200;
/** With fewer seeds than this, chance alone may have left a rule out. */
const ENOUGH_SEEDS = 20;

const WHY_NOT_REPEATED = `Something besides the seed steers it. Likely causes:
  a task uses the host's timers, promises, sockets or files (without "strict: false" that fails, and names the line)
  an installed package or globalThis keeps state from one run to the next
  a check reads Math.random() or the date
  node:crypto's random numbers, the host's files or the process's id`;

export const indent = (text: string, width: number): string => text.replace(/^(?=.)/gm, ' '.repeat(width));

export const listSeeds = (seeds: readonly number[], most: number): string =>
  `${seeds.slice(0, most).join(', ')}${seeds.length > most ? ', …' : ''}`;

/** What was expected, and what happened instead. */
export function describeFailure({ verdicts, epilogue, postMortem = [], secondRun }: Attempt): string {
  const parts = describeVerdicts(failuresToTell(verdicts));
  if (epilogue) parts.push(epilogue);
  parts.push(...postMortem);
  if (secondRun) parts.push(`It did not repeat: a second run of this seed ${secondRun}. ${WHY_NOT_REPEATED}`);
  return parts.join('\n');
}

export function describeVerdicts(failed: readonly Verdict[]): string[] {
  const counts = new Map<string, number>();
  const parts = failed
    .filter(
      ({ where }) => (counts.set(where, (counts.get(where) ?? 0) + 1).get(where) ?? 0) <= BOARDS_IN_FULL,
    )
    .slice(0, VERDICTS_IN_FULL)
    .map(
      ({ where, expected, failure = '' }) =>
        `${printable(where)}\n  expected: ${expected}\n  instead:  ${indent(failure, 12).trimStart()}`,
    );
  if (failed.length > parts.length) parts.push(`and ${failed.length - parts.length} more`);
  return parts;
}

/** A report tells of the shrunk run. Only an artifact gives that one, so without it the seed's own run is offered as such. */
export function describeCommands(
  target: HuntTarget,
  { seed, result: { secondRun, isFatal }, story, artifacts, isAstray }: Omit<Evidence, 'seeds'>,
): string {
  const repeat = `${secondRun ? 'Try it again' : 'Repeat it'}: ${printable(target.command(seed))}`;
  const canDebug =
    target.network === 'virtual' && target.outline.file !== undefined && !secondRun && !isFatal;
  if (!canDebug) return repeat;
  if (artifacts?.topology !== undefined && !isAstray) return `${repeat}\n${debugLine(artifacts.topology)}`;
  const isShrunk = story && story.drawn > 0 && (story.state === 'shrunk' || story.state === 'out of time');
  const which = isShrunk
    ? '\n  That is the run before shrinking. With --artifacts DIR, you can debug the shrunk one.'
    : '';
  return `${repeat}\n${debugLine(target.file, target.trial(seed))}${which}`;
}

export function describeArtifacts({ artifacts, isAstray }: Evidence): string[] {
  if (!artifacts) return [];
  const paths = [artifacts.topology ?? [], artifacts.trace, artifacts.report].flat();
  const astray = isAstray ? ', from a run that did not fail in this way' : '';
  return [`Artifacts${astray}:`, ...paths.map((path) => `  ${printable(path)}`)];
}

/** @param runs How many seeds were run. */
export function describeFinding(target: HuntTarget, evidence: Evidence, runs: number): string {
  const { seeds, seed, result, story } = evidence;
  const how = result.secondRun ? 'failed and did not repeat' : 'failed in this way';
  return [
    describeFailure(result),
    ...(story ? describeStory(target, seed, story) : []),
    ...describeArtifacts(evidence),
    describeCommands(target, evidence),
    ...(runs > 1 ? [`${seeds.length} of ${runs} seeds ${how}: ${listSeeds(seeds, 10)}`] : []),
  ].join('\n');
}

function describeStory({ outline }: HuntTarget, seed: number, story: Story): string[] {
  const { steps, faults, drawn, state } = story;
  if (faults === 0 && drawn === 0) return ['Chaos had injected no fault.'];
  if (faults === 0) return ['It needs no fault: this seed fails with no "chaos" too.'];
  const count = plural(faults, 'fault');
  const shrunk = faults < drawn ? `Shrunk from ${drawn} faults to ${faults}` : `Shrunk, with ${count} left`;
  const what = {
    shrunk: `${shrunk}.`,
    'out of time': `${shrunk}, when the time for shrinking ran out.`,
    whole: `It had ${count}.`,
    unproven: `It had ${count}, which did not give this failure again in virtual time.`,
  }[state];
  const place =
    outline.scenario.length > 0
      ? 'drop "chaos", and add these to the topology\'s own steps'
      : 'put this in place of "chaos"';
  const lines = steps
    .slice(0, STEPS_IN_FULL)
    .map((step) => printable(`    ${itemLine(stepInput(step))}${step.note ? ` # ${step.note}` : ''}`));
  if (steps.length > lines.length)
    lines.push(`    # and ${steps.length - lines.length} more, which the artifacts have`);
  return [`${what} For a regression test, ${place}:`, `  seed: ${seed}`, '  scenario:', ...lines];
}

/** A line for each entry of `chaos`. */
export function describeInjected(
  { outline }: HuntTarget,
  { injected, runs }: SeedResults,
): { line: string; isIdle: boolean }[] {
  const rules = outline.chaos.map((rule, index) => ({ rule, faults: 0, seeds: 0, ...injected[index] }));
  return Array.from(groupBy(rules, ({ rule }) => (rule.written ? rule.where : rule)).values(), (entry) => {
    const [{ rule, seeds }] = entry;
    const counts = [...groupBy(entry, ({ rule }) => chaosOf(rule).nouns[rule.do] ?? rule.do)].flatMap(
      ([noun, alike]) => {
        const count = alike.reduce((sum, { faults }) => sum + faults, 0);
        return count > 0 ? plural(count, noun) : [];
      },
    );
    const share = runs > 1 && !rule.written ? `, in ${seeds} of ${runs} seeds` : '';
    const isIdle = counts.length === 0;
    const text = isIdle
      ? `"${rule.written ? 'all' : rule.do}" never fired: ${whyIdle(rule, runs)}`
      : counts.join(', ') + share;
    return { line: `${printable(rule.where)}  ${text}`, isIdle };
  });
}

function whyIdle(rule: ChaosRule, runs: number): string {
  let why = chaosOf(rule).whyIdle ?? 'the runs are too short for it';
  if ('during' in rule && rule.during) why = 'no flash operation began in its time';
  return runs < ENOUGH_SEEDS ? `a seed may leave a rule out, or ${why}` : why;
}
