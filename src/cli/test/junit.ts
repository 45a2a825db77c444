import { entryOf } from '../../common/maps.js';
import { LineWriter } from '../../observe/line-file.js';
import type { TrialResult } from '../../testbed/judge/trial.js';
import type { Suite } from './plan.js';
import { describeFailure, hasFailed } from './suite-report.js';

interface Case {
  name: string;
  seconds: number;
  failure: { message: string; detail: string } | undefined;
}

/** JUnit XML: a suite for each file, with a case for each expectation or, under `--seeds`, for each seed. */
export class JunitReport {
  private readonly suites = new Map<Suite, Case[]>();

  constructor(
    private readonly path: string,
    private readonly isBySeed: boolean,
  ) {}

  add(suite: Suite, seed: number, result: TrialResult): void {
    const caseOf = (name: string, part: TrialResult, share: number): Case => ({
      name,
      seconds: result.elapsed / 1000 / share,
      failure: hasFailed(part)
        ? { message: headline(part), detail: describeFailure(suite, seed, part) }
        : undefined,
    });
    const { verdicts } = result;
    const cases = entryOf(this.suites, suite, () => []);
    if (this.isBySeed) cases.push(caseOf(`seed ${seed}`, result, 1));
    else
      for (const verdict of verdicts)
        cases.push(caseOf(verdict.expected, { ...result, verdicts: [verdict] }, verdicts.length));
  }

  write(): void {
    const file = new LineWriter(this.path);
    file.writeLine('<?xml version="1.0" encoding="UTF-8"?>');
    file.writeLine(`<testsuites name="qplus" ${totals([...this.suites.values()].flat())}>`);
    for (const [suite, cases] of this.suites) {
      file.writeLine(`  <testsuite name="${escape(suite.file)}" ${totals(cases)}>`);
      for (const { name, seconds, failure } of cases) {
        const opening = `    <testcase classname="${escape(suite.file)}" name="${escape(name)}" time="${seconds.toFixed(3)}"`;
        const body =
          failure && `<failure message="${escape(failure.message)}">${escape(failure.detail)}</failure>`;
        file.writeLine(body ? `${opening}>${body}</testcase>` : `${opening}/>`);
      }
      file.writeLine('  </testsuite>');
    }
    file.writeLine('</testsuites>');
    file.close();
  }
}

function headline({ verdicts }: TrialResult): string {
  const first = verdicts.find(({ failure }) => failure !== undefined);
  return `expected: ${first?.expected}; instead: ${first?.failure?.split('\n', 1)[0]}`;
}

function totals(cases: Case[]): string {
  const seconds = cases.reduce((sum, each) => sum + each.seconds, 0);
  return `tests="${cases.length}" failures="${cases.filter(({ failure }) => failure).length}" errors="0" time="${seconds.toFixed(3)}"`;
}

/** What XML cannot hold at all becomes U+FFFD. */
function escape(text: string): string {
  const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
  return text.replace(
    /[&<>"]|[^\t\n\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu,
    (found) => entities[found] ?? '\ufffd',
  );
}
