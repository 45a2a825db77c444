import { printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';

/** A failure of the host's file system as a message for the user. Any other error stays as it is. */
export function explained(error: unknown, failure: string): unknown {
  const isFromHost = error instanceof Error && 'syscall' in error;
  return isFromHost ? new UsageError(`${failure}: ${printable(error.message)}`) : error;
}
