import { Subscription, type SchedulerAction, type SchedulerLike } from 'rxjs';
import { toMicros, type Clock, type Timer } from '../../common/time.js';

type Work<State> = (this: SchedulerAction<State>, state: State) => void;

class ClockAction<State> extends Subscription implements SchedulerAction<State> {
  private timer: Timer | undefined = undefined;

  constructor(
    private readonly scheduler: ClockScheduler,
    private readonly work: Work<State>,
  ) {
    super(() => this.timer?.cancel());
  }

  schedule(state?: State, delay = 0): Subscription {
    if (this.closed) return this;
    this.timer?.cancel();
    const { scheduler } = this;
    this.timer = scheduler.clock.at(toMicros(scheduler.now()) + toMicros(Math.max(0, delay)), () => {
      this.timer = undefined;
      this.work(state as State);
      if (!this.timer) this.unsubscribe();
    });
    return this;
  }
}

/** The event queue as an RxJS scheduler, so that operators such as `delay` and `timeout` work in simulated time. */
export class ClockScheduler implements SchedulerLike {
  /** @param now In milliseconds. It also rouses a live run that is asleep, which then finds what was scheduled. */
  constructor(
    readonly clock: Clock,
    readonly now: () => number,
  ) {}

  schedule<State>(work: Work<State>, delay = 0, state?: State): Subscription {
    return new ClockAction(this, work).schedule(state, delay);
  }
}
