import { ByteQueue, Fifo } from '../../../common/queues.js';
import type { Cause } from '../../../trace/events.js';
import { copyOf } from '../../arguments.js';
import type { Control, Endpoint, Received } from '../../hal/network.js';
import type { SharedFile } from '../../io/file-table.js';
import type { Kernel } from '../../kernel.js';

/** What a message takes beyond its length, so that empty ones fill the buffer too. */
export const MESSAGE_OVERHEAD = 64;

/** One message or, of a stream, one write. */
interface Piece {
  left: number;
  readonly cause: Cause;
  readonly from: Endpoint;
  readonly sender: number;
  files: readonly SharedFile[];
}

/** What an AF_UNIX socket has been sent and has not read. It is charged to the board's RAM. */
export class Inbox {
  private readonly bytes = new ByteQueue();
  private readonly pieces = new Fifo<Piece>();

  constructor(
    private readonly kernel: Kernel,
    private readonly isStream: boolean,
  ) {}

  get length(): number {
    return this.bytes.length;
  }

  get firstLength(): number {
    return this.pieces.first?.left ?? 0;
  }

  /** The RAM that it takes. */
  get held(): number {
    return this.bytes.length + (this.isStream ? 0 : this.pieces.length * MESSAGE_OVERHEAD);
  }

  get cause(): Cause {
    return this.pieces.first?.cause;
  }

  /** The files stay open until they are received or thrown away. */
  push(data: Buffer, from: Endpoint, sender: number, files: readonly SharedFile[]): void {
    if (this.isStream && data.length === 0) return;
    const { memory, trace } = this.kernel;
    memory.reserve('buffers', data.length + (this.isStream ? 0 : MESSAGE_OVERHEAD));
    this.bytes.push(copyOf(data), undefined);
    this.pieces.push({ left: data.length, cause: trace.cause, from, sender, files });
    for (const file of files) file.inFlight++;
  }

  /** As on Linux, a read of a stream ends with the first write that brought files. Without `control`, those are closed. */
  take(max: number, peek: boolean, control: Control | undefined): Received | undefined {
    const { bytes, pieces, isStream } = this;
    const [first, before] = [pieces.first, this.held];
    if (!first) return undefined;
    if (control) Object.assign(control, { sender: first.sender, length: isStream ? undefined : first.left });
    if (peek) return { data: bytes.peek(isStream ? max : Math.min(max, first.left)), from: first.from };
    let [count, files]: [number, readonly SharedFile[]] = [0, []];
    for (let piece: Piece | undefined = first; piece; piece = pieces.first) {
      const taken = isStream ? Math.min(max - count, piece.left) : piece.left;
      if (isStream && taken === 0) break;
      count += taken;
      [files, piece.files, piece.left] = [piece.files, [], piece.left - taken];
      if (piece.left === 0) pieces.shift();
      if (!isStream || files.length > 0) break;
    }
    const data = bytes.peek(Math.min(max, count));
    bytes.discard(count);
    this.kernel.memory.release('buffers', before - this.held);
    if (control) control.files = files;
    else for (const file of files) this.kernel.io.drop(file);
    return { data, from: first.from };
  }

  discard(): void {
    while (this.take(Infinity, false, undefined));
  }
}
