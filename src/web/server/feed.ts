import type { WebSocket } from 'ws';
import { clearTimeout, setTimeout, wallClock } from '../../common/host-time.js';
import type { TraceHeader } from '../../trace/header.js';
import type { History } from '../history.js';
import { RUN_ENDED, type ServerMessage } from '../protocol.js';

const BATCH = 10_000;
const MIN_PAUSE_MS = 25;
/** The pause after a batch, against the CPU time that it took: a page gets a tenth of the run's thread at most. */
const PAUSE_FACTOR = 10;
const TICK_MS = 200;
const GOODBYE_MS = 1000;

/**
 * Sends a history to one page, one batch at a time and only when the page asks. It holds a position and no events,
 * so a stalled page costs nothing, and while nothing happens it gets only the time.
 */
export class Feed {
  /** Of the next event to send. */
  private position = -1;
  private asked = true;
  private writing = false;
  private timer: NodeJS.Timeout | undefined = undefined;
  private tick: NodeJS.Timeout | undefined = undefined;
  private notBefore = 0;

  constructor(
    private readonly socket: WebSocket,
    private readonly header: TraceHeader,
    private readonly history: History,
    private readonly clock: (() => number) | undefined,
  ) {}

  /** Call when the history has grown, or is complete. */
  poke(): void {
    if (this.timer || !this.asked || this.writing) return;
    clearTimeout(this.tick);
    if (this.position < this.history.end)
      this.timer = setTimeout(() => this.sendBatch(), Math.max(0, this.notBefore - wallClock())).unref();
    else if (this.history.isComplete) this.socket.close(RUN_ENDED);
    else if (this.clock) this.tick = setTimeout(() => this.sendBatch(), TICK_MS).unref();
  }

  askedForMore(): void {
    this.asked = true;
    this.poke();
  }

  refuse(reason: string): void {
    if (this.socket.bufferedAmount === 0) this.send({ type: 'refused', reason });
  }

  /** Sends all that is left, then hangs up, by force if the page does not answer soon. */
  async finish(): Promise<void> {
    const closed = new Promise((resolve) => this.socket.once('close', resolve));
    if (this.position !== this.history.end) this.send(this.next(Infinity));
    this.socket.close(RUN_ENDED);
    const timer = setTimeout(() => this.socket.terminate(), GOODBYE_MS);
    await closed;
    clearTimeout(timer);
  }

  private sendBatch(): void {
    if (this.socket.readyState !== this.socket.OPEN) return;
    const before = process.cpuUsage();
    this.timer = undefined;
    this.asked = false;
    this.writing = true;
    this.send(this.next(BATCH), () => {
      this.writing = false;
      this.poke();
    });
    const { user, system } = process.cpuUsage(before);
    const pause = Math.max(MIN_PAUSE_MS, ((user + system) / 1000) * PAUSE_FACTOR);
    this.notBefore = this.history.isComplete ? 0 : wallClock() + pause;
  }

  private next(most: number): ServerMessage {
    const { header, history } = this;
    const hasGap = this.position < history.start;
    if (hasGap) this.position = history.start;
    const events = history.read(this.position, most);
    this.position += events.length;
    const behind = this.position < history.end;
    const time = behind ? undefined : this.clock?.();
    return hasGap
      ? { type: 'snapshot', behind, time, header, forgotten: history.forgotten, events }
      : { type: 'events', behind, time, events };
  }

  private send(message: ServerMessage, written?: () => void): void {
    this.socket.send(JSON.stringify(message), written);
  }
}
