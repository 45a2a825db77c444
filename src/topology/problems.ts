import { printable } from '../common/text.js';
import { UsageError } from '../common/usage-error.js';
import { LIMITS } from './limits.js';

/** Somewhere in a topology. */
export interface Place {
  /** `file:line:column`, or a path such as `boards.a.tasks[0].run`. */
  readonly where: string;
  /** Sorts problems as they stand in the file. */
  readonly offset: number;
  /** The line itself and a caret, ready to print; empty when there is no file. */
  excerpt(): string;
}

export interface TopologyProblem {
  where: string;
  message: string;
  /** For a C program that does not build: the compiler's messages. */
  details?: string;
}

/** Everything that is wrong with a topology. The message shows each problem with its line. */
export class TopologyError extends UsageError {
  override readonly name: string = 'TopologyError';

  constructor(
    message: string,
    readonly problems: readonly TopologyProblem[],
  ) {
    super(message);
  }
}

interface Found {
  place: Place;
  message: string;
  hint: (() => string) | undefined;
  details: string | undefined;
}

/** Collects problems, so that one run reports them all. */
export class Problems {
  private readonly found = new Map<string, Found>();

  /** `hint` may be slow, as it is asked only of problems that are shown. A repeat, as through an alias, is dropped.
   * `details` are another program's lines about it. */
  add(place: Place, message: string, hint?: () => string, details?: string): void {
    const key = `${place.where} ${message}`;
    if (!this.found.has(key)) this.found.set(key, { place, message, hint, details });
  }

  throwIfAny(): void {
    if (this.found.size > 0) throw this.error();
  }

  error(): TopologyError {
    const found = [...this.found.values()].sort((a, b) => a.place.offset - b.place.offset);
    const problems = found.map(({ place, message, hint, details }, index) => ({
      where: printable(place.where),
      message: printable(hint && index < LIMITS.problemsShown ? message + hint() : message),
      ...(details !== undefined && { details: details.split('\n').map(printable).join('\n') }),
    }));
    const lines = problems
      .slice(0, LIMITS.problemsShown)
      .map(
        ({ where, message, details }, index) =>
          `${where}: ${message}${details === undefined ? found[index]?.place.excerpt() : `\n${details}`}`,
      );
    if (problems.length > lines.length) lines.push(`and ${problems.length - lines.length} more`);
    if (problems.length > 1) lines.push(`${problems.length} problems in the topology`);
    return new TopologyError(lines.join('\n'), problems);
  }
}

/** For a problem that stops the reading. */
export function fatal(place: Place | string, message: string): TopologyError {
  const problems = new Problems();
  problems.add(typeof place === 'string' ? { where: place, offset: 0, excerpt: () => '' } : place, message);
  return problems.error();
}
