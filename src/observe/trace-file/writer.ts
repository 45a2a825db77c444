import type { TraceEvent } from '../../trace/events.js';
import type { TraceHeader } from '../../trace/header.js';
import { LineWriter } from '../line-file.js';
import type { Observer } from '../observer.js';
import { EventEncoder, LONGEST_EVENT } from './event-encoder.js';

/** Writes a trace: the header, then each event as a line of JSON. */
export class TraceWriter implements Observer {
  private readonly file: LineWriter;
  private readonly encoder: EventEncoder;

  constructor(path: string, header: TraceHeader) {
    this.file = new LineWriter(path, header.payloads !== undefined);
    this.encoder = new EventEncoder(this.file.buffer);
    this.file.writeLine(JSON.stringify(header));
  }

  observe(event: TraceEvent): void {
    const end = this.encoder.encode(event, this.file.reserve(LONGEST_EVENT));
    if (end < 0) this.file.writeLine(JSON.stringify(event));
    else this.file.commit(end);
  }

  close(): void {
    this.file.close();
  }
}
