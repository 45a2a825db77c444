import { messageOf } from '../../common/text.js';
import type { Warn } from '../../common/warn.js';

export function outOfDescriptors(): Error {
  return Object.assign(new Error('the host has run out of descriptors'), { code: 'EMFILE' });
}

export function isOutOfDescriptors(error: unknown): boolean {
  const { code } = error as NodeJS.ErrnoException;
  return code === 'EMFILE' || code === 'ENFILE';
}

/** Tells the user, once for each kind of error, that a host socket got in the way. */
export function warnOfHostError(warn: Warn, error: unknown): void {
  const text = isOutOfDescriptors(error)
    ? 'the host has run out of descriptors, so traffic is being lost; raise "ulimit -n" or use the virtual network'
    : `a host socket failed, so traffic is being lost: ${messageOf(error)}`;
  warn(text, `host ${(error as NodeJS.ErrnoException).code ?? text}`);
}
