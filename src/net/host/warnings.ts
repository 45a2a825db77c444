import type { Logger } from 'pino';
import { messageOf } from '../../common/text.js';
import { oncePerKey } from '../../common/warn.js';

export function outOfDescriptors(): Error {
  return Object.assign(new Error('the host has run out of descriptors'), { code: 'EMFILE' });
}

export function isOutOfDescriptors(error: unknown): boolean {
  const { code } = error as NodeJS.ErrnoException;
  return code === 'EMFILE' || code === 'ENFILE';
}

/** Tells the user, once for each kind, that the host got in the way. */
export class HostWarnings {
  private readonly warn = oncePerKey((text) => this.log.warn(text));

  constructor(private readonly log: Logger) {}

  failed(error: unknown): void {
    const code = (error as NodeJS.ErrnoException).code ?? messageOf(error);
    this.once(
      code,
      isOutOfDescriptors(error)
        ? 'the host has run out of descriptors, so traffic is being lost; raise "ulimit -n" or use the virtual network'
        : `a host socket failed, so traffic is being lost: ${messageOf(error)}`,
    );
  }

  once(kind: string, message: string): void {
    this.warn(message, kind);
  }
}
