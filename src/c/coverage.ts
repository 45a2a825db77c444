import type { Probe } from './abi.js';

/** The probes of one program that have been reached, on any board and in any run. */
export class Coverage {
  private readonly reached = new Set<number>();
  private untaken: number[] = [];

  /** @param key The same for every copy of the program, as in another worker. */
  constructor(
    readonly key: string,
    readonly probes: () => Probe[],
  ) {}

  reach(probe: number): void {
    if (!this.reached.has(probe)) this.untaken.push(probe);
    this.reached.add(probe);
  }

  /** Those that have been reached for the first time since this was last called. */
  take(): number[] {
    return this.untaken.splice(0);
  }
}

/** Holds a program's `Coverage`, if it has probes. */
export const COVERAGE = Symbol('coverage');

export function coveragesOf(programs: Iterable<object>): Coverage[] {
  return [...programs].flatMap((program) => (Reflect.get(program, COVERAGE) as Coverage | undefined) ?? []);
}
