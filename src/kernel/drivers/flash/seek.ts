import { SEEK_CUR, SEEK_END } from '../../constants.js';
import { ErrnoError } from '../../errno.js';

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
