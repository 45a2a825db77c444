import type { TraceEvent } from '../../trace/events.js';
import { History } from '../history.js';
import { LIVE_EVENTS, RUN_ENDED, type PageMessage, type ServerMessage, type Snapshot } from '../protocol.js';
import { html } from './dom.js';
import { Run } from './model/run.js';
import { Page } from './page.js';
import { ConsoleTerminal } from './panels/console/terminal.js';

/** How many events more than the history the page's index may hold before it is built anew. */
const SLACK = 50_000;

/** Keeps a page up to date with a running testbed, and sends it the reader's commands. */
class LiveSession {
  private page: Page | undefined = undefined;
  private history = new History(LIVE_EVENTS, 1);

  constructor(private readonly socket: WebSocket) {
    socket.addEventListener('message', ({ data }) =>
      this.receive(JSON.parse(data as string) as ServerMessage),
    );
    socket.addEventListener('close', ({ code }) => this.end(code === RUN_ENDED ? 'ended' : 'lost'));
  }

  private receive(message: ServerMessage): void {
    if (message.type === 'refused') return this.page?.view.complain(`That did not work: ${message.reason}`);
    const isFirst = !this.page;
    const page = message.type === 'snapshot' ? this.restart(message) : this.extend(message.events);
    if (!page) return;
    page.view.present.clock = message.time ?? 0;
    page.masthead.status = message.behind ? 'behind' : 'live';
    if (isFirst) page.open();
    else page.grew();
    this.send({ do: 'more' });
  }

  private restart(snapshot: Snapshot): Page {
    this.history = new History(LIVE_EVENTS, snapshot.header.boards.length, snapshot.forgotten);
    for (const event of snapshot.events) this.history.add(event);
    const run = new Run(snapshot);
    this.page?.view.advance(run);
    return (this.page ??= this.pageOf(run));
  }

  private pageOf(run: Run): Page {
    const page = new Page(run, (view) => new ConsoleTerminal(view));
    page.view.isFollowing = true;
    page.view.control = (command) => this.send(command);
    return page;
  }

  private extend(events: TraceEvent[]): Page | undefined {
    const { page, history } = this;
    if (!page) return undefined;
    const { present } = page.view;
    for (const event of events) history.add(event);
    if (history.start - present.forgotten < SLACK) present.add(events);
    else
      page.view.advance(
        new Run({
          header: present.header,
          forgotten: history.forgotten,
          events: history.read(history.start),
        }),
      );
    return page;
  }

  private end(status: 'ended' | 'lost'): void {
    const { page } = this;
    if (!page) return document.body.append(html('p', { class: 'failure' }, 'The run cannot be reached.'));
    page.masthead.status = status;
    const { view } = page;
    const wasFollowing = view.isFollowing;
    view.control = undefined;
    view.goTo(view.moment);
    // Nobody has watched a run that went flat out, so it opens as a report does.
    if (wasFollowing && view.run.header.network === 'virtual') page.open();
  }

  private send(message: PageMessage): void {
    if (this.socket.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify(message));
  }
}

new LiveSession(new WebSocket(`ws://${location.host}/${location.search}`));
