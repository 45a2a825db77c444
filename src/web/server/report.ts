import { gzipSync } from 'node:zlib';
import { writeAtOnce } from '../../observe/line-file.js';
import type { Observer } from '../../observe/observer.js';
import type { TraceEvent } from '../../trace/events.js';
import type { TraceHeader } from '../../trace/header.js';
import { History } from '../history.js';
import type { Snapshot } from '../protocol.js';
import { PageDocument } from './document.js';

export const REPORT_EVENTS = 250_000;

/** Writes the web page and a run's latest events as one file that needs no server. */
export class ReportWriter implements Observer {
  private readonly document = new PageDocument('report');
  private readonly history: History;
  private isWritten = false;

  constructor(
    private readonly path: string,
    private readonly header: TraceHeader,
  ) {
    this.history = new History(REPORT_EVENTS, header.boards.length);
  }

  observe(event: TraceEvent): void {
    this.history.add(event);
  }

  close(): void {
    const { path, header, history } = this;
    if (this.isWritten) return;
    this.isWritten = true;
    const snapshot: Snapshot = { header, forgotten: history.forgotten, events: history.read(history.start) };
    const data = gzipSync(JSON.stringify(snapshot), { level: 3 });
    writeAtOnce(path, this.document.html(header.name, data), header.payloads !== undefined);
  }
}
