import { gzipSync } from 'node:zlib';
import { LineWriter } from '../../observe/line-file.js';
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
  private file: LineWriter | undefined;

  /** Throws a `UsageError` if `path` cannot be written. */
  constructor(
    path: string,
    private readonly header: TraceHeader,
  ) {
    this.history = new History(REPORT_EVENTS, header.boards.length);
    this.file = new LineWriter(path, header.payloads !== undefined);
  }

  observe(event: TraceEvent): void {
    this.history.add(event);
  }

  close(): void {
    const { file, header, history } = this;
    if (!file) return;
    this.file = undefined;
    try {
      const snapshot: Snapshot = {
        header,
        forgotten: history.forgotten,
        events: history.read(history.start),
      };
      const data = gzipSync(JSON.stringify(snapshot), { level: 3 });
      file.write(Buffer.from(this.document.html(header.name, data)));
    } finally {
      file.close();
    }
  }
}
