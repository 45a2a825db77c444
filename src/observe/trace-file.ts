import type { TraceEvent } from '../kernel/trace/events.js';
import type { TraceHeader } from './header.js';
import { encodeObject, UNSUITABLE } from './json-bytes.js';
import { LineWriter } from './line-file.js';
import type { Observer } from './observer.js';

const USUAL_LINE = 1024;

/** Writes a trace: the header, then each event as a line of JSON. */
export class TraceWriter implements Observer {
  private readonly file: LineWriter;

  constructor(path: string, header: TraceHeader) {
    this.file = new LineWriter(path);
    this.file.writeLine(JSON.stringify(header));
  }

  observe(event: TraceEvent): void {
    const { file } = this;
    const end = encodeObject(file.buffer, file.reserve(USUAL_LINE), event);
    if (end === UNSUITABLE) return file.writeLine(JSON.stringify(event));
    file.buffer[end] = 0x0a;
    file.commit(end + 1);
  }

  close(): void {
    this.file.close();
  }
}
