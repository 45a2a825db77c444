import { formatDuration, plural, printable } from '../../common/text.js';
import type { Colours } from '../../observe/printer/style.js';
import { hasFailed } from '../../testbed/judge/trial.js';
import type { Attempt } from './attempt.js';
import type { Suite } from './plan.js';

const FAILURES_IN_FULL = 3;
const VERDICTS_IN_FULL = 10;
/** An expectation with a pattern is one verdict for each board. */
const BOARDS_IN_FULL = 2;
const SEEDS_LISTED = 50;

const WHY_NOT_REPEATED = `Something besides the seed steers it. Likely causes:
  a task uses the host's timers, promises, sockets or files ("strict: true" finds the line)
  an installed package or globalThis keeps state from one run to the next
  a module reads Math.random() or the date as it loads, outside any task
  node:crypto's random numbers, process.hrtime() or the process's id`;

/** What was expected, what happened instead, and the command that repeats it. */
export function describeFailure(
  suite: Suite,
  seed: number,
  { verdicts, epilogue, secondRun }: Attempt,
): string {
  const failed = verdicts.filter(({ failure }) => failure !== undefined);
  const parts = failed
    .filter(({ where }, index) => failed[index - BOARDS_IN_FULL]?.where !== where)
    .slice(0, VERDICTS_IN_FULL)
    .map(
      ({ where, expected, failure = '' }) =>
        `${printable(where)}\n  expected: ${expected}\n  instead:  ${indent(failure, 12).trimStart()}`,
    );
  if (failed.length > parts.length) parts.push(`and ${failed.length - parts.length} more`);
  if (epilogue) parts.push(epilogue);
  if (secondRun) parts.push(`It did not repeat: a second run of this seed ${secondRun}. ${WHY_NOT_REPEATED}`);
  return [...parts, `${secondRun ? 'Try it again' : 'Repeat it'}: ${printable(suite.command(seed))}`].join(
    '\n',
  );
}

/** The text for one file. It holds no wall-clock time, so it is the same however the runs were shared out. */
export class SuiteReport {
  private runs = 0;
  private readonly failedSeeds: number[] = [];
  private unrepeated = 0;
  private last: Attempt | undefined = undefined;

  constructor(
    private readonly suite: Suite,
    private readonly colours: Colours,
  ) {}

  /** Gives what to print now. */
  add(seed: number, result: Attempt): string {
    this.runs++;
    this.last = result;
    if (result.secondRun) this.unrepeated++;
    if (!hasFailed(result)) return '';
    const isFirstOfItsKind = result.isFatal || (result.secondRun && this.unrepeated === 1);
    if (this.failedSeeds.push(seed) > FAILURES_IN_FULL && !isFirstOfItsKind) return '';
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
      const unrepeated = this.unrepeated > 0 ? ` (${this.unrepeated} did not repeat)` : '';
      return `${colours.red('FAIL')} ${file}: ${failedSeeds.length} of ${runs} seeds failed: ${seeds}${unrepeated}\n`;
    }
    if (runs < suite.seeds.length)
      return `STOPPED ${file}: ${runs} of ${suite.seeds.length} seeds ran, and passed\n`;
    const extent = runs === 1 ? `seed ${suite.seeds[0]}, ${formatDuration(last.simulated)}` : `${runs} seeds`;
    return `${colours.green('PASS')} ${file}: ${plural(last.verdicts.length, 'expectation')} (${suite.network}, ${extent})\n`;
  }
}

function indent(text: string, width: number): string {
  return text.replace(/^/gm, ' '.repeat(width));
}
