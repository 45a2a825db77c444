import type { EventOf, ReadyDescriptor } from '../../../trace/events.js';
import type { Mark, Scene } from '../scene.js';

/** The question why one descriptor of a select did not become ready. */
export interface Inquiry {
  scene: Scene;
  wait: EventOf<'select.wait'>;
  /** The timeout, or the end of the trace. */
  end: Mark;
  wants: ReadyDescriptor['for'];
  /** The id of the task's wake-up before this select. A request sent since then may be what it awaits an answer to. */
  roundBegan: number;
  /** The id of its last timeout before this select, whose story has told of earlier losses. */
  lastTimeout: number;
}

export interface Clue {
  sentence: string;
  id?: number | undefined;
  /** Nothing went wrong: there was just nothing for it. */
  isQuiet?: boolean;
}
