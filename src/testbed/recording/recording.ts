import { parseObject, isRecord } from '../../common/json.js';
import { release } from '../../common/release.js';
import { printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { LineReader, linesOf } from '../../observe/line-file.js';
import { RECORDING_FORMAT, RECORDING_VERSION, type RecordingHeader, type RecordingLine } from './format.js';

/** A recording being read, up to its last whole line. */
export class Recording {
  /** The line that was given out last. */
  lineNumber = 1;

  private constructor(
    readonly path: string,
    readonly header: RecordingHeader,
  ) {}

  /** Throws a UsageError for a file that is no recording, or is from a later release. */
  static async open(path: string): Promise<Recording> {
    let header: Partial<RecordingHeader> | undefined;
    for await (const line of new LineReader(path)) {
      header = parseObject(line);
      break;
    }
    if (header?.format !== RECORDING_FORMAT || !isRecord(header.overrides))
      throw new UsageError(printable(`${path} is not a recording: make one with "qplus run --record"`));
    if (header.version !== RECORDING_VERSION) {
      const reads = `this release reads version ${RECORDING_VERSION}`;
      throw new UsageError(printable(`${path} is a recording of version ${header.version}, and ${reads}`));
    }
    if (header.date !== undefined && !Number.isFinite(header.date))
      throw new UsageError(printable(`${path}:1: the recording is damaged: its date is no number`));
    return new Recording(path, header as RecordingHeader);
  }

  /** If not, its inputs still hold, and its events need not. */
  get isOfThisRelease(): boolean {
    return this.header.release === release();
  }

  /** The lines after the header, a block of the file at a time. */
  async *blocks(): AsyncGenerator<Iterable<RecordingLine>> {
    let skip = 1;
    for await (const block of new LineReader(this.path).blocks()) {
      yield this.parse(linesOf(block).slice(skip));
      skip = 0;
    }
  }

  damaged(problem: string): UsageError {
    return new UsageError(printable(`${this.path}:${this.lineNumber}: the recording is damaged: ${problem}`));
  }

  private *parse(lines: string[]): Generator<RecordingLine> {
    for (const text of lines) {
      this.lineNumber++;
      const line = parseObject(text);
      if (typeof line?.type !== 'string' || typeof line.time !== 'number')
        throw this.damaged('this is not one of its lines');
      yield line as unknown as RecordingLine;
    }
  }
}
