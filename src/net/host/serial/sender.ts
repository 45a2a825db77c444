import { Fifo } from '../../../common/queues.js';
import type { ClientAction } from '../../serial/exposed/exposure.js';

/** How much is handed on at a time, and how little must be left before more is. So clients take turns at a port. */
const SLICE = 2048;
/** A client is read this far ahead of the wire, so that its purge, or its leaving, is seen behind its own data. */
const MOST_WAITING = 1024 * 1024;
/** What keeping an entry costs, so that many small ones fill the queue too. */
const OVERHEAD = 32;

/** Bytes, or whether a break begins or ends. */
type Entry = Buffer | boolean;

const costOf = (entry: Entry): number => OVERHEAD + (typeof entry === 'boolean' ? 0 : entry.length);

/** What one client has sent, on its way into the simulation. It outlives the connection. */
export class Sender {
  private waiting = new Fifo<Entry>();
  private cost = 0;
  /** What the simulated side still has, and whether more is in the door. */
  private backlog = 0;
  private isPosting = false;

  /** `post` calls `done` once the action has taken effect. `changed` hears when `isIdle` or `isFull` may have. */
  constructor(
    private readonly post: (action: ClientAction, done?: () => void) => void,
    private readonly changed: () => void,
  ) {}

  get isIdle(): boolean {
    return this.waiting.length + this.backlog === 0 && !this.isPosting;
  }

  get isFull(): boolean {
    return this.cost >= MOST_WAITING;
  }

  add(entry: Entry): void {
    if (typeof entry === 'boolean') this.keep(entry);
    else for (let at = 0; at < entry.length; at += SLICE) this.keep(entry.subarray(at, at + SLICE));
    this.feed();
  }

  /** Discards the bytes, here and on the simulated side. Breaks stay, so that none is left without its end. */
  purge(done?: () => void): void {
    const { waiting } = this;
    this.waiting = new Fifo();
    this.cost = 0;
    for (let entry = waiting.shift(); entry !== undefined; entry = waiting.shift())
      if (typeof entry === 'boolean') this.keep(entry);
    this.post({ kind: 'purge' }, done);
  }

  backlogChanged(backlog: number): void {
    this.backlog = backlog;
    this.feed();
  }

  private keep(entry: Entry): void {
    this.waiting.push(entry);
    this.cost += costOf(entry);
  }

  private feed(): void {
    const entry = this.isPosting || this.backlog >= SLICE ? undefined : this.waiting.shift();
    if (entry === undefined) return this.changed();
    this.cost -= costOf(entry);
    this.isPosting = true;
    this.post(
      typeof entry === 'boolean' ? { kind: 'break', isOn: entry } : { kind: 'data', data: entry },
      () => {
        this.isPosting = false;
        this.feed();
      },
    );
  }
}
