import type { Probe } from '../../../c/abi.js';
import { coveragesOf } from '../../../c/coverage.js';
import { groupBy } from '../../../common/maps.js';
import { resolveOnHost } from '../../../common/paths.js';
import { writeAtOnce } from '../../../observe/line-file.js';
import type { Attempt } from '../../../testbed/hunt/attempt.js';
import type { Suite } from '../plan.js';
import { describeErrorPaths } from './error-paths.js';
import { describeFiles, FileCoverage, lcovOf } from './files.js';

/** For `--coverage`: what has run of every program's C, on any board and with any seed. */
export class CoverageReport {
  /** By their keys. */
  private readonly programs = new Map<string, { probes: Probe[]; reached: Set<number> }>();

  /** Empties an earlier run's file at once, since a process that is killed would leave it standing. */
  constructor(
    private readonly path: string,
    suites: readonly Suite[],
    warn: (text: string, key: string) => void,
  ) {
    for (const { outline } of suites) {
      for (const program of outline.programsInC) {
        const [coverage] = coveragesOf([program]);
        const text = `the coverage leaves out the program ${program.name}: link it with "qplus cc --coverage"`;
        if (!coverage) warn(text, text);
        else if (!this.programs.has(coverage.key))
          this.programs.set(coverage.key, { probes: coverage.probes(), reached: new Set() });
      }
    }
    writeAtOnce(path, '');
  }

  add({ reached = [] }: Attempt): void {
    for (const [key, probes] of reached)
      for (const probe of probes) this.programs.get(key)?.reached.add(probe);
  }

  /** Writes the file, and gives the text for the terminal. */
  finish(): string {
    const marks = [...this.programs.values()].flatMap(({ probes, reached }, program) =>
      probes.map((probe, number) => ({ ...probe, program, isReached: reached.has(number) })),
    );
    const files = [...groupBy(marks, ({ file }) => resolveOnHost('.', file))]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([path, own]) => new FileCoverage(path, own));
    writeAtOnce(this.path, files.map(lcovOf).join(''));
    return files.length > 0 ? describeFiles(files) + describeErrorPaths(files) : 'There is no C to cover.\n';
  }
}
