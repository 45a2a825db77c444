import { unlessItFails } from '../../common/errors.js';
import type { Chain, FailureStory, Story } from '../../observe/story/story.js';
import type { UiCommand } from '../protocol.js';
import { isWait, type Moment, type Run, type Subject } from './model/run.js';

/** The wait or the failure being explained. */
export interface Chosen {
  event: Subject;
  story: Story | FailureStory;
  moment: Moment;
  /** How far the run had come when its story was told. */
  toldAt: number;
}

/** A part of the page. */
export interface Panel {
  readonly element: HTMLElement;
  /** Brings the element up to date with the view. It must be cheap when little has changed. */
  render(): void;
}

/** What the reader is looking at. Panels change it, and all are drawn from it. */
export class View {
  chosen: Chosen | undefined = undefined;
  /** Whether it was the reader who chose it. */
  hasChosen = false;
  /** The moment that the graph and the tables show; undefined for the latest. */
  moment: Moment | undefined = undefined;
  /** Whose console and tables are shown. */
  board: string;
  /** Whether the timeline keeps up with new events. */
  isFollowing = false;
  /** Present while the run can be driven. */
  control: ((command: UiCommand) => void) | undefined = undefined;
  /** Why the page cannot do what was last asked of it. */
  complaint = '';
  /** The latest events. They are not those of `run` if the reader has stopped on some that would have been dropped. */
  present: Run;
  readonly hiddenKinds = new Set<string>();

  constructor(
    public run: Run,
    /** Has the whole page drawn again. */
    readonly changed: () => void,
    /** Has the timeline alone drawn again. */
    readonly moved: () => void,
  ) {
    this.present = run;
    this.board = run.header.boards[0]?.name ?? '';
  }

  /** Events with lower ids have happened at the moment shown. */
  get horizon(): number {
    return this.moment?.id ?? Infinity;
  }

  /** A live run's events have been indexed anew, without the oldest. What the reader has stopped on is kept. */
  advance(present: Run): void {
    const { run } = this;
    this.present = present;
    if (this.isFollowing) this.run = present;
    else this.moment ??= { id: run.lastId + 1, time: run.end };
  }

  /** Tells its story and moves nothing else. */
  explain(event: Subject): Chosen {
    const run = this.runOf(event.id);
    // How a wait stands is a matter of the present.
    const story = (isWait(event) && this.present.subjectOf(event) === event ? this.present : run).tell(event);
    this.chosen = { event, story, moment: run.momentOf(event), toldAt: this.present.end };
    this.changed();
    return this.chosen;
  }

  /** Turns the whole page to it. */
  choose(event: Subject): void {
    const run = this.runOf(event.id);
    const isGone = event.id === this.chosen?.event.id && !run.log.get(event.id);
    const { story } = isGone && this.chosen ? this.chosen : this.explain(event);
    const moment = run.momentOf(event);
    this.run = run;
    this.complaint =
      moment.time > story.time && !isWait(event)
        ? 'That moment is gone: the page shows the oldest one that it has.'
        : '';
    this.hasChosen = true;
    this.showBoard(event.board || (story.chains[0]?.hops.at(-1)?.board ?? ''));
    this.goTo(moment);
    rememberInAddress(event.id);
  }

  goTo(moment: Moment | undefined): void {
    this.moment = moment;
    this.isFollowing = false;
    this.changed();
  }

  follow(): void {
    this.run = this.present;
    this.complaint = '';
    this.goTo(undefined);
    this.isFollowing = true;
  }

  complain(complaint: string): void {
    this.complaint = complaint;
    this.changed();
  }

  /** The run that has the event, or else the one that is shown. */
  runOf(id: number): Run {
    return !this.run.covers(id) && this.present.covers(id) ? this.present : this.run;
  }

  showBoard(name: string): void {
    if (this.run.tracks.get(name)?.isOutside === false) this.board = name;
    this.changed();
  }

  toggleKind(kind: string): void {
    if (!this.hiddenKinds.delete(kind)) this.hiddenKinds.add(kind);
    this.changed();
  }

  /** Sends a command, and returns to the present to show what it does. */
  command(command: UiCommand): void {
    this.control?.(command);
    this.follow();
  }
}

function rememberInAddress(id: number): void {
  // A sandboxed frame forbids it, and some browsers limit how often.
  unlessItFails(() => history.replaceState(null, '', `#${id}`));
}

/** The kind of wake-up that one of a story's chains explains. */
export function kindOf({ event, story }: Chosen, chain?: Chain): string {
  const index = chain ? story.chains.indexOf(chain) : 0;
  return (event.type === 'select.wake' ? event.ready[index]?.kind : undefined) ?? story.outcome;
}
