import { formatDuration, plural, printable } from '../../common/text.js';
import type { Colours } from '../../observe/printer/style.js';
import type { Evidence } from '../../testbed/hunt/artifacts.js';
import { unshrunk } from '../../testbed/hunt/finding.js';
import { SeedResults, type Group } from '../../testbed/hunt/groups.js';
import { describeFinding, describeInjected, indent, listSeeds } from '../../testbed/hunt/words.js';
import type { Suite } from './plan.js';

const SEEDS_LISTED = 50;

/** The text for one file. */
export class SuiteReport {
  readonly results = new SeedResults();
  private readonly told = new Map<Group, Evidence>();

  constructor(
    readonly suite: Suite,
    private readonly colours: Colours,
  ) {}

  evidenceOf(group: Group): Evidence {
    return this.told.get(group) ?? unshrunk(group);
  }

  tell(group: Group, evidence: Evidence): string {
    const { suite, colours, results } = this;
    this.told.set(group, evidence);
    const heading = `${colours.red('FAIL')} ${printable(suite.file)} (${suite.network}, seed ${evidence.seed})`;
    return `${heading}\n${indent(describeFinding(suite, evidence, results.runs), 2)}\n\n`;
  }

  /** Gives the failures that are still untold, the closing line, and what chaos has injected. */
  finish(): string {
    const { suite, results, told } = this;
    const untold = results.groups.filter((group) => !told.has(group));
    const counts = results.runs > 0 ? describeInjected(suite, results).map(({ line }) => line) : [];
    const injected = counts.length > 0 ? `Chaos injected:\n${indent(counts.join('\n'), 2)}\n` : '';
    const bound = results.bound === undefined ? '' : `  ${results.bound}\n`;
    return `${untold.map((group) => this.tell(group, unshrunk(group))).join('')}${this.closingLine()}${bound}${injected}`;
  }

  private closingLine(): string {
    const { suite, colours } = this;
    const { failedSeeds, ungrouped, unrepeated, runs, last } = this.results;
    const file = printable(suite.file);
    if (!last || (runs === 1 && failedSeeds.length > 0)) return '';
    if (failedSeeds.length > 0) {
      const seeds = `${listSeeds(failedSeeds, SEEDS_LISTED)}${unrepeated > 0 ? ` (${unrepeated} did not repeat)` : ''}`;
      const unshown = `  ${ungrouped.length} of them in ways not shown: ${listSeeds(ungrouped, SEEDS_LISTED)}\n`;
      const others = ungrouped.length > 0 ? unshown : '';
      return `${colours.red('FAIL')} ${file}: ${failedSeeds.length} of ${runs} seeds failed: ${seeds}\n${others}`;
    }
    if (runs < suite.count)
      return `STOPPED ${file}: ${runs}${suite.count < Infinity ? ` of ${suite.count}` : ''} seeds ran, and passed\n`;
    const extent = runs === 1 ? `seed ${suite.first}, ${formatDuration(last.simulated)}` : `${runs} seeds`;
    return `${colours.green('PASS')} ${file}: ${plural(last.verdicts.length, 'expectation')} (${suite.network}, ${extent})\n`;
  }
}
