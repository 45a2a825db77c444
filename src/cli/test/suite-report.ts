import { formatDuration, plural, printable } from '../../common/text.js';
import type { Colours } from '../../observe/printer/style.js';
import type { TrialResult } from '../../testbed/judge/trial.js';
import type { Suite } from './plan.js';

const FAILURES_IN_FULL = 3;
const VERDICTS_IN_FULL = 10;
/** An expectation with a pattern is one verdict for each board. */
const BOARDS_IN_FULL = 2;
const SEEDS_LISTED = 50;

export function hasFailed({ verdicts }: TrialResult): boolean {
  return verdicts.some(({ failure }) => failure !== undefined);
}

/** What was expected, what happened instead, and the command that repeats it. */
export function describeFailure(suite: Suite, seed: number, { verdicts, epilogue }: TrialResult): string {
  const failed = verdicts.filter(({ failure }) => failure !== undefined);
  const parts = failed
    .filter(({ where }, index) => failed[index - BOARDS_IN_FULL]?.where !== where)
    .slice(0, VERDICTS_IN_FULL)
    .map(
      ({ where, expected, failure = '' }) =>
        `${printable(where)}\n  expected: ${expected}\n  instead:  ${indent(failure, 12).trimStart()}`,
    );
  if (failed.length > parts.length) parts.push(`and ${failed.length - parts.length} more`);
  return [...parts, ...(epilogue ? [epilogue] : []), `Repeat it: ${printable(suite.command(seed))}`].join(
    '\n',
  );
}

/** The text for one file. It holds no wall-clock time, so it is the same however the runs were shared out. */
export class SuiteReport {
  private runs = 0;
  private readonly failedSeeds: number[] = [];
  private last: TrialResult | undefined = undefined;

  constructor(
    private readonly suite: Suite,
    private readonly colours: Colours,
  ) {}

  /** Gives what to print now. */
  add(seed: number, result: TrialResult): string {
    this.runs++;
    this.last = result;
    if (!hasFailed(result) || this.failedSeeds.push(seed) > FAILURES_IN_FULL) return '';
    const { suite, colours } = this;
    return `${colours.red('FAIL')} ${printable(suite.file)} (${suite.network}, seed ${seed})\n${indent(describeFailure(suite, seed, result), 2)}\n\n`;
  }

  /** Gives the closing line. */
  finish(): string {
    const { suite, colours, failedSeeds, runs, last } = this;
    const file = printable(suite.file);
    if (!last || (runs === 1 && failedSeeds.length > 0)) return '';
    if (failedSeeds.length > 0) {
      const seeds = `${failedSeeds.slice(0, SEEDS_LISTED).join(', ')}${failedSeeds.length > SEEDS_LISTED ? ', …' : ''}`;
      return `${colours.red('FAIL')} ${file}: ${failedSeeds.length} of ${runs} seeds failed: ${seeds}\n`;
    }
    const extent = runs === 1 ? `seed ${suite.seeds[0]}, ${formatDuration(last.simulated)}` : `${runs} seeds`;
    return `${colours.green('PASS')} ${file}: ${plural(last.verdicts.length, 'expectation')} (${suite.network}, ${extent})\n`;
  }
}

function indent(text: string, width: number): string {
  return text.replace(/^/gm, ' '.repeat(width));
}
