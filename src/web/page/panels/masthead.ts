import { formatDuration } from '../../../common/text.js';
import { headlineOf, timeOf } from '../../../observe/failures.js';
import { button, html, patch } from '../dom.js';
import { counted, formatCount, formatTime } from '../format.js';
import type { Panel, View } from '../view.js';

const STATUSES = {
  report: 'Saved report',
  live: 'Live',
  behind: 'Live, catching up',
  ended: 'The run has ended',
  lost: 'The run has ended, or the connection to it is lost',
} as const;

/** Names the run, leads to its failure, and says what the page does not show. */
export class Masthead implements Panel {
  status: keyof typeof STATUSES = 'report';
  private readonly facts = html('p', { class: 'facts' });
  private readonly notices = html('div', { class: 'notices' });
  private readonly badge = html('span', { role: 'status' });
  readonly element: HTMLElement;

  constructor(private readonly view: View) {
    const title = html('h1', {}, html('span', {}, 'qplus'), ' ', view.run.header.name);
    this.element = html('header', { class: 'masthead' }, title, this.facts, this.notices, this.badge);
  }

  render(): void {
    const { run, present, complaint } = this.view;
    const { header, events, wakes, forgotten, start, end } = present;
    const [failure] = present.failures.list;
    const network = header.network === 'host' ? 'on real sockets' : 'in virtual time';
    const facts = [
      counted(header.boards.length, 'board'),
      `${formatDuration(Math.round(end))} ${network}`,
      `seed ${header.seed}`,
      ...(wakes.length > 0 ? [counted(wakes.length, 'wake-up')] : []),
    ];
    const part = `Showing the last ${formatCount(events.length)} of ${counted(forgotten + events.length, 'event')}`;
    const kept = `Keeping ${formatTime(run.start)} to ${formatTime(run.end)} for you; the run has gone on`;
    const extent = run === present ? forgotten > 0 && `${part}, from ${formatTime(start)}` : kept;
    patch(this.facts, facts.join('  ·  '));
    patch(
      this.notices,
      failure &&
        button(`Failed at ${formatTime(timeOf(failure))}`, () => this.view.choose(failure), {
          class: 'notice bad',
          title: headlineOf(failure),
        }),
      extent && html('p', { class: 'notice', title: extent }, extent),
      complaint &&
        html(
          'p',
          { class: 'notice complaint', role: 'alert' },
          complaint,
          button('Close', () => this.view.complain(''), { class: 'link' }),
        ),
    );
    this.badge.className = `status ${this.status}`;
    patch(this.badge, STATUSES[this.status]);
  }
}
