import { statSync } from 'node:fs';
import { entryOf } from '../../common/maps.js';
import { LineWriter } from '../../observe/line-file.js';
import { hasFailed } from '../../testbed/judge/trial.js';
import type { Attempt } from './attempt.js';
import type { Suite } from './plan.js';
import { describeFailure } from './suite-report.js';

const OUTCOMES = { failure: 'failures', error: 'errors', skipped: 'skipped' } as const;

interface Case {
  name: string;
  seconds: number;
  /** Absent if it passed. */
  outcome: { kind: keyof typeof OUTCOMES; message: string; detail: string } | undefined;
}

/**
 * JUnit XML: a suite for each file, with a case for each expectation or, under `--seeds`, for each seed. What was not
 * run is an error, so that only a test that ran to its end can be green.
 */
export class JunitReport {
  /** Absent until every file has been checked. */
  planned: readonly Suite[] | undefined = undefined;
  private readonly results = new Map<Suite, { runs: number; cases: Case[] }>();

  /** Replaces an earlier run's file at once, since a process that is killed would leave it standing. */
  constructor(
    private readonly path: string,
    private readonly files: readonly string[],
    private readonly isBySeed: boolean,
  ) {
    const isStream =
      path.startsWith('/dev/') || statSync(path, { throwIfNoEntry: false })?.isFile() === false;
    if (!isStream) this.write('the test was killed, or is still running');
  }

  add(suite: Suite, seed: number, result: Attempt): void {
    const caseOf = (name: string, part: Attempt, share: number): Case => ({
      name,
      seconds: result.elapsed / 1000 / share,
      outcome: hasFailed(part)
        ? { kind: 'failure', message: headline(part), detail: describeFailure(suite, seed, part) }
        : undefined,
    });
    const { verdicts } = result;
    const known = entryOf(this.results, suite, () => ({ runs: 0, cases: [] }));
    known.runs++;
    if (this.isBySeed) known.cases.push(caseOf(`seed ${seed}`, result, 1));
    else
      for (const verdict of verdicts)
        known.cases.push(caseOf(verdict.expected, { ...result, verdicts: [verdict] }, verdicts.length));
  }

  /** @param trouble Why the test ended early, or what went wrong beside its runs. */
  write(trouble: string | undefined): void {
    const suites = this.suites(trouble);
    const file = new LineWriter(this.path);
    file.writeLine('<?xml version="1.0" encoding="UTF-8"?>');
    file.writeLine(`<testsuites name="qplus" ${totals(suites.flatMap(([, cases]) => cases))}>`);
    for (const [suite, cases] of suites) {
      file.writeLine(`  <testsuite name="${escape(suite)}" ${totals(cases)}>`);
      for (const { name, seconds, outcome } of cases) {
        const opening = `    <testcase classname="${escape(suite)}" name="${escape(name)}" time="${seconds.toFixed(3)}"`;
        const body =
          outcome &&
          `<${outcome.kind} message="${escape(outcome.message)}">${escape(outcome.detail)}</${outcome.kind}>`;
        file.writeLine(body ? `${opening}>${body}</testcase>` : `${opening}/>`);
      }
      file.writeLine('  </testsuite>');
    }
    file.writeLine('</testsuites>');
    file.close();
  }

  private suites(trouble = ''): [file: string, cases: Case[]][] {
    const { planned, files } = this;
    if (!planned) return files.map((file) => [file, [remark('not run', 'error', trouble)]]);
    const suites = planned
      .filter(({ seeds }) => seeds.length > 0)
      .map((suite): [string, Case[]] => {
        const { runs, cases } = this.results.get(suite) ?? { runs: 0, cases: [] };
        const left = suite.seeds.length - runs;
        const name = this.isBySeed ? `${left} of ${suite.seeds.length} seeds not run` : 'not run';
        return [suite.file, left > 0 ? [...cases, remark(name, 'error', trouble)] : cases];
      });
    const isUntold = trouble !== '' && !suites.some(([, cases]) => cases.some(({ outcome }) => outcome));
    if (isUntold) suites.push(['qplus test', [remark('ends well', 'error', trouble)]]);
    if (suites.length > 0) return suites;
    return files.map((file) => [
      file,
      [remark('not in this shard', 'skipped', 'other shards have all the runs')],
    ]);
  }
}

function remark(name: string, kind: keyof typeof OUTCOMES, detail: string): Case {
  return { name, seconds: 0, outcome: { kind, message: detail.split('\n', 1).join(), detail } };
}

function headline({ verdicts, secondRun }: Attempt): string {
  const first = verdicts.find(({ failure }) => failure !== undefined);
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
  const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
  return text.replace(
    /[&<>"]|[^\t\n\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu,
    (found) => entities[found] ?? '\ufffd',
  );
}
