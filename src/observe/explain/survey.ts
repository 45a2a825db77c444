import { entryOf } from '../../common/maps.js';
import { splitEndpoint } from '../../common/text.js';
import type { EventOf, ReturnEvent, SelectWakeEvent, TraceEvent } from '../../trace/events.js';
import type { TraceHeader } from '../../trace/header.js';
import { BoardTables, waitOf } from '../board-tables.js';
import { FailedCalls, isRest, type Wait, type WaitEnd } from '../calls.js';
import { isRecovery } from '../faults.js';
import { Failures } from '../failures.js';
import { Origins } from '../origins.js';
import { Statistics } from '../statistics.js';
import { actor } from '../words.js';
import { isNarrow, Wakes, type Question } from './wakes.js';

const MOST_TASK_NAMES = 1000;

/** Goes through a trace once, in bounded memory, and finds its failures and the waits that answer a question. */
export class Survey {
  readonly statistics: Statistics;
  readonly failures = new Failures();
  /** Like the rest, of the board and the task that are asked about, or of all. */
  readonly failedCalls = new FailedCalls();
  readonly taskNames = new Set<string>();
  /** With `at`: the id below which half of `limit` calls have begun since then, and ended. */
  endOfCalls = Infinity;
  private callsSince = 0;
  /** Unless the question is narrow, sleeps are kept apart: there are many, and they are told only if there is nothing else. */
  private readonly wakes: Wakes;
  private readonly rests: Wakes;
  private readonly origins = new Origins();
  private readonly tables = new Map<string, BoardTables>();
  private readonly boardAt: ReadonlyMap<string, string>;
  /** By board: what has gone wrong with its traffic since its last timeout. */
  private readonly mishaps = new Map<string, string>();
  private readonly faults = { power: 0, link: 0, fault: 0 };

  constructor(
    readonly header: TraceHeader,
    private readonly question: Question,
  ) {
    this.statistics = new Statistics(header, this.origins);
    this.wakes = new Wakes(question);
    this.rests = isNarrow(question) ? this.wakes : new Wakes(question);
    this.boardAt = new Map(header.boards.map(({ name, address }) => [address, name]));
  }

  get woken(): Wakes {
    return this.wakes.count > 0 || this.failures.list.length > 0 ? this.wakes : this.rests;
  }

  /** The waits that have not ended, oldest first. */
  get waiting(): Wait[] {
    const { task } = this.question;
    const rows = [...this.tables.values()].flatMap(({ tasks }) =>
      [...tasks].filter(([name]) => name === (task ?? name)),
    );
    return rows.flatMap(([, row]) => waitOf(row) ?? []).sort((a, b) => a.id - b.id);
  }

  observe(event: TraceEvent): void {
    this.origins.observe(event);
    this.statistics.observe(event);
    this.failures.observe(event);
    this.noteTrouble(event);
    const { board = event.board, task = event.task } = this.question;
    if (event.board !== board) return;
    entryOf(this.tables, board, () => new BoardTables()).apply(event);
    if (event.task === undefined) return;
    if (event.task === task) this.observeTask(event);
    if (event.task === this.question.task || this.taskNames.size < MOST_TASK_NAMES)
      this.taskNames.add(event.task);
  }

  private observeTask(event: TraceEvent): void {
    const { at = Infinity, limit } = this.question;
    this.failedCalls.observe(event);
    if (event.type === 'select.wake') this.addWake(event);
    else if (event.type === 'syscall.return' && event.waited > 0) this.addReturn(event);
    else if (event.type === 'syscall' && event.call !== 'compute' && event.time > at)
      if (this.callsSince++ === limit >> 1) this.endOfCalls = event.id;
  }

  private addWake(wake: SelectWakeEvent): void {
    const { wakes } = this;
    const ready = this.origins.of(wake);
    this.statistics.countWake(wake);
    wakes.add(wake);
    for (const { kind, protocol = '', origin, latency = -1 } of ready)
      wakes.nominate(wake, `ready ${kind} ${protocol}`, `${actor(wake)} ${origin?.board}`, latency);
    if (wake.reason !== 'ready')
      wakes.nominate(wake, `${wake.reason} ${this.troubleOf(wake)}`, actor(wake), wake.waited);
  }

  private addReturn(end: ReturnEvent): void {
    const wakes = isRest(end) ? this.rests : this.wakes;
    wakes.add(end);
    wakes.nominate(
      end,
      end.errno ? `${end.call} ${end.errno} ${this.troubleOf(end)}` : end.call,
      actor(end),
      end.waited,
    );
  }

  /** What has gone wrong since the board's last timeout. */
  private troubleOf({ board }: WaitEnd): string {
    const { power, link, fault } = this.faults;
    const lasting = power > 0 ? 'power' : link > 0 ? 'link' : fault > 0 ? 'fault' : '';
    const trouble = this.mishaps.get(board) ?? lasting;
    this.mishaps.delete(board);
    return trouble;
  }

  /** Timeouts that follow different kinds of trouble are different sorts, each worth a story. */
  private noteTrouble(event: TraceEvent): void {
    if (event.type === 'net.drop' || event.type === 'net.stall') this.noteLoss(event);
    else if (event.type === 'serial.drop') this.mishaps.set(event.board, event.reason);
    else if ('state' in event && event.state) {
      const change = isRecovery(event) ? -1 : 1;
      this.faults[event.type] = Math.max(0, this.faults[event.type] + change);
    }
  }

  private noteLoss({ board, from, reason }: EventOf<'net.drop' | 'net.stall'>): void {
    this.mishaps.set(board, reason);
    const sender = this.boardAt.get(splitEndpoint(from).address);
    if (sender !== undefined) this.mishaps.set(sender, `sent ${reason}`);
  }
}
