import { SEEK_CUR, SEEK_END } from '../../constants.js';
import type { Step } from '../../core/op.js';
import { ErrnoError } from '../../errno.js';
import { FIOPREAD } from '../../io/requests.js';

export interface Cursor {
  position: number;
}

/** Serves `FIOSEEK` for a file of `size` bytes whose position may go up to `limit`. */
export function seek(file: Cursor, argument: unknown, size: number, limit: number): number {
  const { offset, whence } = argument as { offset: number; whence: number };
  const position = offset + (whence === SEEK_END ? size : whence === SEEK_CUR ? file.position : 0);
  if (!(position >= 0 && position <= limit)) throw new ErrnoError('EINVAL', `position ${position}`);
  file.position = position;
  return position;
}

interface CursorDriver<File> {
  read(file: File, max: number, cursor: Cursor): Step<Buffer>;
  write(file: File, data: Buffer, cursor: Cursor): Step<number>;
}

/** Serves `FIOPREAD` and `FIOPWRITE`, as a read or a write with a cursor of its own. */
export function transferAt<File>(
  driver: CursorDriver<File>,
  file: File,
  request: number,
  argument: unknown,
): Step<unknown> {
  const { max, data, offset: position } = argument as { max: number; data: Buffer; offset: number };
  return request === FIOPREAD ? driver.read(file, max, { position }) : driver.write(file, data, { position });
}
