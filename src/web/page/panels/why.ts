import { formatDuration, printable } from '../../../common/text.js';
import { headlineOf } from '../../../observe/failures.js';
import type { BoardReport, Chain, FailureStory, Finding, Hop, Remark } from '../../../observe/story/story.js';
import { button, html, panel, patch, type Child } from '../dom.js';
import { formatTime } from '../format.js';
import { glyph, tint } from '../kinds.js';
import type { Timeline } from '../timeline/timeline.js';
import { kindOf, type Chosen, type Panel, type View } from '../view.js';

/** The story of the chosen wait or failure. */
export class Why implements Panel {
  readonly element: HTMLElement;
  private readonly body = html('div', { class: 'body', tabindex: 0, 'aria-live': 'polite' });
  private told: Chosen | undefined = undefined;

  constructor(
    private readonly view: View,
    timeline: Timeline,
  ) {
    const tools = html(
      'div',
      { class: 'tools' },
      button('Zoom to it', () => timeline.zoomToChosen(), {
        title: 'Fit the timeline to this chain (Enter)',
      }),
      button('‹', () => timeline.step(-1), {
        'aria-label': 'Previous wake-up',
        title: 'Previous wake-up (←)',
      }),
      button('›', () => timeline.step(1), { 'aria-label': 'Next wake-up', title: 'Next wake-up (→)' }),
    );
    this.element = panel('why', 'Why it woke', [tools], this.body);
  }

  render(): void {
    const { chosen, run } = this.view;
    if (chosen && chosen === this.told) return;
    const isSame = chosen?.event.id === this.told?.event.id;
    this.told = chosen;
    const title = chosen?.story.outcome === 'failed' ? 'Why it failed' : 'Why it woke';
    this.element.setAttribute('aria-label', title);
    this.element.querySelector('h2')?.replaceChildren(title);
    const absence =
      run.wakes.length > 0
        ? 'Click a wake-up on the timeline.'
        : 'No select has woken so far. Click any wait on the timeline.';
    if (chosen && !isSame) this.body.replaceChildren(this.story(chosen));
    else patch(this.body, chosen ? this.story(chosen) : html('p', { class: 'empty' }, absence));
    if (!isSame) this.body.scrollTop = 0;
  }

  private story(chosen: Chosen): HTMLElement {
    const { story } = chosen;
    const { headline, chains, missing } = story;
    const heading = html(
      'p',
      {
        class: 'headline',
        style: story.outcome === 'failed' ? '--kind: var(--fault)' : tint(kindOf(chosen)),
      },
      headline,
    );
    if (story.outcome === 'failed' && story.time < this.view.run.start) {
      const advice =
        'It came before the events that this page holds. "qplus explain" tells its story from a trace.';
      return html(
        'article',
        {},
        heading,
        html('pre', {}, story.details.join('\n')),
        html('p', { class: 'aside' }, advice),
      );
    }
    const parts = chains.map((chain) =>
      this.chain(chain, kindOf(chosen, chain), chains.length > 1 || story.outcome === 'failed'),
    );
    return html(
      'article',
      {},
      heading,
      ...(story.outcome === 'failed'
        ? [
            ...circumstances(story),
            ...parts,
            ...findings(missing),
            ...story.boards.flatMap(boardReport),
            ...this.otherFailures(story),
          ]
        : [...findings(missing), ...parts]),
      chains.length > 0 && html('p', { class: 'aside' }, 'The numbers mark the same steps on the timeline.'),
    );
  }

  private chain(chain: Chain, kind: string, hasTitle: boolean): HTMLElement {
    const { title, hops, isWhole, prelude } = chain;
    return html(
      'div',
      { class: 'chain', style: tint(kind) },
      hasTitle && html('h3', {}, glyph(kind), title),
      !isWhole && html('p', { class: 'aside' }, 'The chain goes further back than is shown.'),
      html('ol', {}, ...hops.map(step)),
      prelude && html('p', { class: 'aside' }, `Before that, ${prelude.sentence}. `, this.linkTo(prelude.id)),
    );
  }

  private otherFailures({ id }: FailureStory): Child[] {
    const others = this.view.run.failures.list.filter((failure) => failure.id !== id);
    return list(
      'Other failures',
      others.map((failure) => [headlineOf(failure), ' ', this.linkTo(failure.id)]),
    );
  }

  private linkTo(id: number): Child {
    const event = this.view.run.log.get(id);
    const subject = event && this.view.run.subjectOf(event);
    return subject && button('Why?', () => this.view.choose(subject), { class: 'link' });
  }
}

function step({ board, sentence, time, spent }: Hop, index: number, hops: Hop[]): HTMLElement {
  const waits = spent.map(({ time, phrase }) =>
    html('div', { class: 'spent' }, html('b', {}, formatDuration(time)), ` ${phrase}`),
  );
  const isNewBoard = board !== hops[index - 1]?.board;
  const phrase = html('span', {}, sentence);
  const number = html('span', { class: 'badge', 'aria-hidden': 'true' }, `${index + 1}`);
  const clock = html('time', {}, formatTime(time));
  const place = isNewBoard && html('div', { class: 'place' }, html('b', {}, `On ${board}`), clock);
  return html(
    'li',
    {},
    ...waits,
    place,
    html('div', { class: 'hop' }, number, phrase, !isNewBoard && spent.length > 0 && clock),
  );
}

function circumstances({ details, faults: { inForce, earlier, isWhole } }: FailureStory): Child[] {
  return [
    details.length > 0 && html('pre', {}, details.join('\n')),
    inForce.length === 0 && html('p', { class: 'aside' }, 'No fault was in force.'),
    ...list(
      'Faults in force',
      inForce.map(({ sentence }) => [sentence]),
    ),
    ...list(
      'Earlier faults',
      earlier.map(({ sentence }) => [sentence]),
    ),
    !isWhole && html('p', { class: 'aside' }, 'Older faults are left out.'),
  ];
}

function boardReport({ board, console, failedCalls, datagrams }: BoardReport): Child[] {
  const timed = (remarks: Remark[]): Child[][] =>
    remarks.map(({ time, sentence }) => [html('b', {}, formatTime(time)), ` ${sentence}`]);
  const lines = console.map(({ time, sentence }) => `${(time / 1000).toFixed(3)}  ${printable(sentence)}`);
  return [
    ...list(`The last calls that failed on ${board}`, timed(failedCalls)),
    ...list(`Datagrams that ${board} got twice or out of order`, timed(datagrams)),
    ...(lines.length > 0
      ? [html('h3', {}, `The end of ${board}'s console`), html('pre', {}, lines.join('\n'))]
      : []),
  ];
}

function findings(missing: Finding[]): Child[] {
  return list(
    'What did not arrive',
    missing.map(({ descriptor, sentence }) => [html('b', {}, descriptor), `: ${sentence}`]),
  );
}

function list(title: string, items: Child[][]): Child[] {
  if (items.length === 0) return [];
  return [
    html('h3', {}, title),
    html('ul', { class: 'missing' }, ...items.map((item) => html('li', {}, ...item))),
  ];
}
