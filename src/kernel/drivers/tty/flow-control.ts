import type { Discipline } from './attributes.js';

export function isFlowCharacter(byte: number, { ixon, startChar, stopChar }: Discipline): boolean {
  return ixon && byte !== 0 && (byte === startChar || byte === stopChar);
}

/** Whether a terminal's output may flow. As on Linux, only `tcflow` undoes a stop by `tcflow`, and it undoes no other. */
export class FlowControl {
  isStopped = false;
  /** By `tcflow`. */
  isSuspended = false;

  constructor(private readonly changed: () => void) {}

  /** Acts on a byte that has arrived. True if that is all that the byte is for. */
  obey(byte: number, discipline: Discipline): boolean {
    const isMeant = isFlowCharacter(byte, discipline);
    if (isMeant && byte !== discipline.startChar) this.setStopped(true);
    else if (isMeant || discipline.ixany) this.start();
    return isMeant;
  }

  start(): void {
    if (!this.isSuspended) this.setStopped(false);
  }

  setSuspended(isSuspended: boolean): void {
    if (isSuspended === this.isSuspended) return;
    this.isSuspended = isSuspended;
    this.setStopped(isSuspended);
  }

  private setStopped(isStopped: boolean): void {
    if (isStopped === this.isStopped) return;
    this.isStopped = isStopped;
    this.changed();
  }
}
