import { boardLines } from '../../observe/explain/story-lines.js';
import { Failures } from '../../observe/failures.js';
import { coloursOf } from '../../observe/printer/style.js';
import { withoutConsoleOf } from '../../observe/story/failure/boards.js';
import { EventLog, Storyteller } from '../../observe/story/story.js';
import { History } from '../../web/history.js';
import type { TrialResult } from '../judge/trial.js';
import type { Session } from '../session/session.js';

const EVENTS_KEPT = 250_000;

/** Keeps a run's events up to its failure, to tell what the boards around that failure had printed and failed in. */
export class PostMortem {
  private readonly history: History;
  private readonly failures = new Failures();

  /** @param until The time of the failure, if an earlier run has shown it. */
  constructor(
    private readonly session: Session,
    until: number,
  ) {
    const { events, boards } = session.simulation;
    this.history = new History(EVENTS_KEPT, boards.size);
    events.listen((event) => this.failures.observe(event), 'notable');
    const stop = events.listen((event) => (event.time > until ? stop() : this.history.add(event)));
  }

  /** Lines to follow the result's own, of which they repeat nothing. */
  tell({ verdicts, epilogue }: TrialResult): string[] {
    const { history, session } = this;
    const [failure] = this.failures.list;
    if (!failure) return [];
    const log = new EventLog([...history.forgotten.digest, ...history.read(history.start)]);
    const { boards } = new Storyteller(session.header, log).ofFailure(failure);
    const told = [...verdicts.map((verdict) => verdict.failure), epilogue].join('\n');
    return withoutConsoleOf(failure.board, told, boards).flatMap((report) =>
      boardLines(report, coloursOf(false)),
    );
  }
}
