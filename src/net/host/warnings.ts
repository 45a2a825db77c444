import type { Logger } from 'pino';
import { messageOf } from '../../common/printable.js';

/** Tells the user, once for each kind, that the host got in the way. */
export class HostWarnings {
  private readonly told = new Set<string>();

  constructor(private readonly log: Logger) {}

  failed(error: unknown): void {
    const code = (error as NodeJS.ErrnoException).code ?? messageOf(error);
    const isOutOfDescriptors = code === 'EMFILE' || code === 'ENFILE';
    this.once(
      code,
      isOutOfDescriptors
        ? 'the host has run out of descriptors, so traffic is being lost; raise "ulimit -n" or use the virtual network'
        : `a host socket failed, so traffic is being lost: ${messageOf(error)}`,
    );
  }

  once(kind: string, message: string): void {
    if (this.told.has(kind)) return;
    this.told.add(kind);
    this.log.warn(message);
  }
}
