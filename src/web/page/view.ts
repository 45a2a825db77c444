import { unlessItFails } from '../../common/errors.js';
import type { Chain, FailureStory, Story } from '../../observe/story/story.js';
import type { UiCommand } from '../protocol.js';
import type { Moment, Run, Subject } from './model/run.js';

/** The select or the failure being explained. */
export interface Chosen {
  event: Subject;
  story: Story | FailureStory;
  moment: Moment;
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
  readonly hiddenKinds = new Set<string>();

  constructor(
    public run: Run,
    /** Has the whole page drawn again. */
    readonly changed: () => void,
    /** Has the timeline alone drawn again. */
    readonly moved: () => void,
  ) {
    this.board = run.header.boards[0]?.name ?? '';
  }

  /** Events with lower ids have happened at the moment shown. */
  get horizon(): number {
    return this.moment?.id ?? Infinity;
  }

  /** Tells its story and moves nothing else. */
  explain(event: Subject): Chosen {
    this.chosen = { event, story: this.run.tell(event), moment: this.run.momentOf(event) };
    this.changed();
    return this.chosen;
  }

  /** Turns the whole page to it. */
  choose(event: Subject): void {
    const { story, moment } = this.explain(event);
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
    this.goTo(undefined);
    this.isFollowing = true;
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
