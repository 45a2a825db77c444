import type { EventOf, TraceEvent } from '../../trace/events.js';
import type { TraceHeader } from '../../trace/header.js';
import { ConsoleLines } from '../console-lines.js';
import type { Observer } from '../observer.js';
import type { WakeOrigins } from '../origins.js';
import { Statistics, type PacketCount } from '../statistics.js';
import { JsonFormat, TextFormat, type Format } from './formats.js';
import { coloursOf } from './style.js';

export interface PrinterOptions {
  watchSelect: boolean;
  json: boolean;
  colour: boolean;
  /** A board whose console is shown elsewhere. */
  mutedConsole?: string | undefined;
}

/** What `qplus run` prints: consoles, faults and, if asked, wake-ups as they happen, then a summary on `close`. */
export class RunPrinter implements Observer {
  /** It counts the wake-ups that are observed, and may be told of those that come as no events. */
  readonly statistics: Statistics;
  private readonly format: Format;
  private readonly consoles = new ConsoleLines((line) => this.write(this.format.console(line)));
  private readonly poweredOff = new Set<string>();
  /** By board, the tasks whose last select only looked and found nothing. */
  private readonly polling = new Map<string, Set<string | undefined>>();

  constructor(
    header: TraceHeader,
    private readonly options: PrinterOptions,
    private readonly origins: WakeOrigins,
    private readonly write: (text: string) => void,
  ) {
    this.format = options.json ? new JsonFormat(header) : new TextFormat(header, coloursOf(options.colour));
    this.statistics = new Statistics(header, origins);
  }

  observe(event: TraceEvent): void {
    this.statistics.observe(event);
    switch (event.type) {
      case 'select.wake':
        return this.wake(event);
      case 'console':
        return event.board === this.options.mutedConsole ? undefined : this.consoles.observe(event);
      case 'power':
        return this.power(event);
      case 'link':
      case 'link.set':
      case 'fault':
      case 'task.deadlock':
        return this.write(this.format.notice(event));
      case 'task.exit':
        this.polling.get(event.board)?.delete(event.task);
    }
  }

  /** `time` is when the run ended, which may be after its last event. `counts` are of packets that came as no events. */
  close(time = this.statistics.time, counts: readonly PacketCount[] = []): void {
    for (const count of counts) this.statistics.countPackets(count);
    this.flush();
    this.write(this.format.summary(this.statistics, time));
  }

  /** Prints the lines that have no end yet. */
  flush(): void {
    this.consoles.flush();
  }

  /** That every board starts is no news. */
  private power(event: EventOf<'power'>): void {
    this.consoles.observe(event);
    if (event.state === 'off') this.poweredOff.add(event.board);
    else if (!this.poweredOff.delete(event.board)) return;
    this.write(this.format.notice(event));
  }

  private wake(event: EventOf<'select.wake'>): void {
    this.statistics.countWake(event);
    if (this.options.watchSelect && !this.isRepeatedPoll(event))
      this.write(this.format.wake(event, this.origins.of(event)));
  }

  /** A task that polls in a loop would fill the screen with half a million lines a second. */
  private isRepeatedPoll({ board, task, reason, waited }: EventOf<'select.wake'>): boolean {
    const tasks = this.polling.get(board);
    if (reason !== 'timeout' || waited > 0) {
      tasks?.delete(task);
      return false;
    }
    if (tasks?.has(task)) return true;
    this.polling.set(board, (tasks ?? new Set<string | undefined>()).add(task));
    return false;
  }
}
