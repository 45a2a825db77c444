import { printable } from '../../common/text.js';
import { toMicros } from '../../common/time.js';
import { ConsoleLines } from '../../observe/console-lines.js';
import { Origins } from '../../observe/origins.js';
import type { Expectation } from '../../topology/model.js';
import type { TraceEvent } from '../../trace/events.js';
import type { Simulation } from '../simulation.js';
import { checkFor, type Check } from './checks.js';
import type { Coverage, Verdict } from './verdict.js';

/** Watches a run, and judges its topology's `expect`. */
export class Judge {
  private readonly checks: { where: string; check: Check }[] = [];
  private readonly checksByBoard = new Map<string, Check[]>();
  private readonly consoles = new ConsoleLines((line) =>
    this.checksOf(line.board).forEach((check) => check.line?.(line)),
  );
  private readonly origins: Origins | undefined;

  constructor(simulation: Simulation) {
    const { topology, clock, runner, events } = simulation;
    for (const expectation of topology.expect) {
      const { where, board, before } = expectation;
      const check = checkFor(expectation, simulation.board(board));
      this.checks.push({ where, check });
      this.checksByBoard.set(board, [...this.checksOf(board), check]);
      if (check.deadline && before < Infinity)
        clock.at(toMicros(before), () => runner.afterThisInstant(() => check.deadline?.()));
    }
    this.origins = topology.expect.some(needsOrigins) ? new Origins() : undefined;
    events.listen((event) => this.observe(event));
  }

  /** Whether nothing after `time` can change any verdict. */
  isSettled(time: number): boolean {
    return this.checks.every(({ check }) => check.isSettled(time));
  }

  verdicts(coverage: Coverage): Verdict[] {
    this.consoles.flush();
    return this.checks.map(({ where, check }) => ({
      where,
      expected: printable(check.expected),
      failure: check.failure(coverage).map(printable).join('\n') || undefined,
    }));
  }

  private observe(event: TraceEvent): void {
    this.origins?.observe(event);
    this.consoles.observe(event);
    if (event.type !== 'select.wake') return;
    for (const check of this.checksOf(event.board))
      check.wake?.(event, this.origins?.of(event) ?? event.ready);
  }

  private checksOf(board: string): readonly Check[] {
    return this.checksByBoard.get(board) ?? [];
  }
}

function needsOrigins(expectation: Expectation): boolean {
  return (
    expectation.check === 'select-wakes' &&
    (expectation.from !== undefined || ['udp', 'tcp'].includes(expectation.kind))
  );
}
