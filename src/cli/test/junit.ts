import { existsSync, readFileSync } from 'node:fs';
import { escapeUTF8 } from 'entities/escape';
import { entryOf } from '../../common/maps.js';
import { isStream } from '../../common/output-files.js';
import { writeAtOnce } from '../../observe/line-file.js';
import type { Evidence } from '../../testbed/hunt/artifacts.js';
import type { Attempt } from '../../testbed/hunt/attempt.js';
import { describeArtifacts, describeCommands, describeFailure } from '../../testbed/hunt/words.js';
import { describeFinding } from '../../testbed/hunt/words.js';
import { failuresToTell, firstFailure, hasFailed } from '../../testbed/judge/verdict.js';
import type { Suite } from './plan.js';

const OUTCOMES = { failure: 'failures', error: 'errors', skipped: 'skipped' } as const;

interface Case {
  name: string;
  seconds: number;
  /** Absent if it passed. */
  outcome: { kind: keyof typeof OUTCOMES; message: string; detail: string } | undefined;
  /** For a failure: what is known by now of all that failed in its way. */
  group?: { suite: Suite; seed: number; evidence: () => Evidence } | undefined;
}

/**
 * JUnit XML: a suite for each file, with a case for each expectation or, under `--seeds`, for each seed. What was not
 * run is an error, so that only a test that ran to its end can be green.
 */
export class JunitReport {
  /** Absent until every file has been checked. */
  private planned: readonly Suite[] | undefined = undefined;
  private readonly results = new Map<Suite, { runs: number; cases: Case[] }>();

  /** Replaces an earlier run's file at once, since a process that is killed would leave it standing. */
  constructor(
    private readonly path: string,
    private readonly files: readonly string[],
    private readonly isBySeed: boolean,
  ) {
    this.writeUnfinished();
  }

  plan(suites: readonly Suite[]): void {
    this.planned = suites;
    if (holdsOtherThanJunit(this.path)) this.writeUnfinished();
  }

  add(suite: Suite, seed: number, result: Attempt, evidence: (() => Evidence) | undefined): void {
    const { verdicts } = result;
    const caseOf = (name: string, part: Attempt, share: number): Case => {
      const seconds = result.elapsed / 1000 / share;
      if (!hasFailed(part)) return { name, seconds, outcome: undefined };
      const detail = `${describeFailure(part)}\n${describeCommands(suite, { seed, result: part })}`;
      const isFirst = firstFailure(part.verdicts) === first;
      const group = evidence && isFirst ? { suite, seed, evidence } : undefined;
      return { name, seconds, outcome: { kind: 'failure', message: headline(part), detail }, group };
    };
    const known = entryOf(this.results, suite, () => ({ runs: 0, cases: [] }));
    const [first, told] = [firstFailure(verdicts), new Set(failuresToTell(verdicts))];
    known.runs++;
    if (this.isBySeed) return void known.cases.push(caseOf(`seed ${seed}`, result, 1));
    for (const verdict of verdicts) {
      const { expected, failure } = verdict;
      if (failure !== undefined && !told.has(verdict)) known.cases.push(remark(expected, 'skipped', failure));
      else known.cases.push(caseOf(expected, { ...result, verdicts: [verdict] }, verdicts.length));
    }
  }

  /** @param trouble Why the test ended early, or what went wrong beside its runs. */
  write(trouble: string | undefined): void {
    // Until the files are checked, nobody knows whether one of them reads this.
    if (!this.planned && holdsOtherThanJunit(this.path)) return;
    const suites = this.suites(trouble);
    const taken = new Map<string, number>();
    const lines = [
      '<?xml version="1.0" encoding="UTF-8"?>',
      `<testsuites name="qplus" ${totals(suites.flatMap(([, cases]) => cases))}>`,
    ];
    for (const [suite, cases] of suites) {
      lines.push(`  <testsuite name="${escape(suite)}" ${totals(cases)}>`);
      for (const each of cases) {
        // Of cases with the same name, some CI servers show only the first.
        const identity = `classname="${escape(suite)}" name="${escape(each.name)}`;
        const count = (taken.get(identity) ?? 0) + 1;
        taken.set(identity, count);
        const opening = `    <testcase ${identity}${count > 1 ? ` (${count})` : ''}" time="${each.seconds.toFixed(3)}"`;
        lines.push(each.outcome ? `${opening}>${body(each.outcome, each.group)}</testcase>` : `${opening}/>`);
      }
      lines.push('  </testsuite>');
    }
    writeAtOnce(this.path, `${lines.join('\n')}\n</testsuites>\n`);
  }

  private writeUnfinished(): void {
    if (!isStream(this.path)) this.write('the test was killed, or is still running');
  }

  private suites(trouble = ''): [file: string, cases: Case[]][] {
    const { planned, files } = this;
    if (!planned) return files.map((file) => [file, [remark('not run', 'error', trouble)]]);
    const suites = planned
      .filter(({ count }) => count > 0)
      .map((suite): [string, Case[]] => {
        const { runs, cases } = this.results.get(suite) ?? { runs: 0, cases: [] };
        const left = suite.count - runs;
        const name = this.isBySeed && left < Infinity ? `${left} of ${suite.count} seeds not run` : 'not run';
        return [suite.file, left > 0 ? [...cases, remark(name, 'error', trouble)] : cases];
      });
    const isUntold = trouble !== '' && !suites.some(([, cases]) => cases.some(({ outcome }) => outcome));
    if (isUntold) suites.push(['qplus test', [remark('ends well', 'error', trouble)]]);
    if (suites.length > 0) return suites;
    const skipped = remark('not in this shard', 'skipped', 'other shards have all the runs');
    return files.map((file) => [file, [skipped]]);
  }
}

function holdsOtherThanJunit(path: string): boolean {
  if (!existsSync(path) || isStream(path)) return false;
  return !/^\s*($|(<\?xml.*\s*)?<testsuite)/.test(readFileSync(path, 'latin1'));
}

/** The seed that was shrunk has the story, and its files in the form that CI servers attach. Its like name them too. */
function body({ kind, message, detail }: NonNullable<Case['outcome']>, group: Case['group']): string {
  const element = (text: string): string => `<${kind} message="${escape(message)}">${escape(text)}</${kind}>`;
  const evidence = group?.evidence();
  if (!group || !evidence || !(evidence.story ?? evidence.artifacts)) return element(detail);
  if (evidence.seed !== group.seed)
    return element(
      [detail, `Seed ${evidence.seed} failed in the same way.`, ...describeArtifacts(evidence)].join('\n'),
    );
  // GitLab takes only the first.
  const { report, trace, topology } = evidence.artifacts ?? {};
  const paths = [report, trace, topology].filter((path) => path !== undefined);
  const attachments = paths.map((path) => `[[ATTACHMENT|${escape(path)}]]\n`).join('');
  return `${element(describeFinding(group.suite, evidence, 1))}${attachments && `<system-out>${attachments}</system-out>`}`;
}

function remark(name: string, kind: keyof typeof OUTCOMES, detail: string): Case {
  return { name, seconds: 0, outcome: { kind, message: detail.split('\n', 1).join(), detail } };
}

function headline({ verdicts, secondRun }: Attempt): string {
  const first = firstFailure(verdicts);
  const instead = first?.failure?.split('\n', 1)[0];
  return `expected: ${first?.expected}; instead: ${instead}${secondRun ? ' (did not repeat)' : ''}`;
}

function totals(cases: Case[]): string {
  const seconds = cases.reduce((sum, each) => sum + each.seconds, 0);
  const counts = Object.entries(OUTCOMES).flatMap(([kind, attribute]) => {
    const count = cases.filter(({ outcome }) => outcome?.kind === kind).length;
    return count === 0 && kind === 'skipped' ? [] : `${attribute}="${count}"`;
  });
  return `tests="${cases.length}" ${counts.join(' ')} time="${seconds.toFixed(3)}"`;
}

/** What XML cannot hold at all becomes U+FFFD. */
function escape(text: string): string {
  return escapeUTF8(text.replace(/[^\t\n\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu, '\ufffd'));
}
