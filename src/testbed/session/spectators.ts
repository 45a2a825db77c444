import { afterTurn } from '../../common/host-time.js';
import type { Observer } from '../../observe/observer.js';
import type { TraceEvent } from '../../trace/events.js';
import type { EventStream } from '../event-stream.js';

export type Spectator = Pick<Observer, 'observe'>;

const BATCH = 512;

/**
 * Observers that only watch. They get events in batches, or when the simulation has done all that it had to, so an
 * answer to an outside client never waits for them.
 */
export class Spectators {
  private events: TraceEvent[] = [];
  private isScheduled = false;
  private readonly observers: Spectator[] = [];

  constructor(
    private readonly stream: EventStream,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Until the first comes, no event is built for their sake. */
  add(observer: Spectator): void {
    if (this.observers.push(observer) === 1) this.stream.listen(this.collect);
  }

  private readonly collect = (event: TraceEvent): void => {
    if (this.events.push(event) >= BATCH) this.flush();
    else if (!this.isScheduled) {
      this.isScheduled = true;
      afterTurn(this.flushAfterTurn);
    }
  };

  /** One that fails does not keep the events from the others. */
  flush(): void {
    const { events } = this;
    this.events = [];
    for (const observer of this.observers) {
      try {
        for (const event of events) observer.observe(event);
      } catch (error) {
        this.onError(error);
      }
    }
  }

  private readonly flushAfterTurn = (): void => {
    this.isScheduled = false;
    this.flush();
  };
}
