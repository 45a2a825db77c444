import { entryOf } from '../../common/maps.js';
import { splitEndpoint } from '../../common/text.js';
import type { EventOf, SelectWaitEvent, SelectWakeEvent, TraceEvent } from '../../trace/events.js';
import type { TraceHeader } from '../../trace/header.js';
import { isRecovery } from '../faults.js';
import { Failures } from '../failures.js';
import { elapsed, Origins, type ReadyOrigin } from '../origins.js';
import { Statistics } from '../statistics.js';
import { actor, familyOf } from '../words.js';

const MOST_TASK_NAMES = 1000;
const MOST_VARIANTS = 1000;

export interface Question {
  board?: string | undefined;
  task?: string | undefined;
  /** Milliseconds. */
  at?: number | undefined;
  /** The most stories to tell. */
  limit: number;
  /** Whether to tell that many even if some are alike. */
  fill: boolean;
}

/** Goes through a trace once, in bounded memory, and finds its failures and the selects that answer a question. */
export class Survey {
  readonly statistics: Statistics;
  readonly sample: Sample;
  readonly failures = new Failures();
  /** The wake-ups closest to `at`, and the ends of selects that were asleep then. */
  nearest: SelectWakeEvent[] = [];
  readonly spanning: SelectWakeEvent[] = [];
  /** Of the board asked about, or of all. */
  readonly taskNames = new Set<string>();
  private readonly origins = new Origins();
  private readonly waits = new Map<string, Map<string | undefined, SelectWaitEvent>>();
  private readonly boardAt: ReadonlyMap<string, string>;
  /** By board: what has gone wrong with its traffic since its last timeout. */
  private readonly mishaps = new Map<string, string>();
  private readonly faults = { power: 0, link: 0, fault: 0 };

  constructor(
    readonly header: TraceHeader,
    private readonly question: Question,
  ) {
    this.statistics = new Statistics(header, this.origins);
    this.sample = new Sample(question.limit);
    this.boardAt = new Map(header.boards.map(({ name, address }) => [address, name]));
  }

  /** The selects that have not returned, oldest first. */
  get waiting(): SelectWaitEvent[] {
    return [...this.waits.values()].flatMap((waits) => [...waits.values()]).sort((a, b) => a.id - b.id);
  }

  observe(event: TraceEvent): void {
    this.origins.observe(event);
    this.statistics.observe(event);
    this.failures.observe(event);
    this.noteTrouble(event);
    const { board = event.board, task = event.task } = this.question;
    if (event.board !== board) return;
    if (event.type === 'power') this.waits.delete(board);
    if (event.task === undefined) return;
    if (event.task === task) this.observeTask(event);
    if (event.task === this.question.task || this.taskNames.size < MOST_TASK_NAMES)
      this.taskNames.add(event.task);
  }

  private observeTask(event: TraceEvent): void {
    const { board, task } = event;
    if (event.type === 'select.wait') {
      entryOf(this.waits, board, () => new Map<string | undefined, SelectWaitEvent>()).set(task, event);
    } else if (event.type === 'select.wake' || event.type === 'task.exit' || event.type === 'syscall') {
      this.waits.get(board)?.delete(task);
    }
    if (event.type !== 'select.wake') return;
    const ready = this.origins.of(event);
    this.statistics.countWake(event);
    if (this.question.at === undefined) this.offer(event, ready);
    else this.compare(event, this.question.at);
  }

  private offer(wake: SelectWakeEvent, ready: ReadyOrigin[]): void {
    this.sample.add(wake);
    for (const { kind, protocol = '', origin, latency = -1 } of ready) {
      const variant = familyOf(`${actor(wake)} ${origin?.board}`);
      this.sample.nominate(wake, `ready ${kind} ${protocol}`, variant, latency);
    }
    if (wake.reason === 'ready') return;
    const { power, link, fault } = this.faults;
    const lasting = power > 0 ? 'power' : link > 0 ? 'link' : fault > 0 ? 'fault' : '';
    const trouble = this.mishaps.get(wake.board) ?? lasting;
    this.mishaps.delete(wake.board);
    this.sample.nominate(wake, `${wake.reason} ${trouble}`, familyOf(actor(wake)), wake.waited);
  }

  private compare(wake: SelectWakeEvent, at: number): void {
    const { limit } = this.question;
    const distance = (event: SelectWakeEvent): number => Math.abs(elapsed({ time: at }, event));
    const [best] = this.nearest;
    if (!best || distance(wake) < distance(best)) this.nearest = [wake];
    else if (wake.time === best.time && this.nearest.length < limit) this.nearest.push(wake);
    const wasAsleep = wake.time > at && elapsed({ time: at }, wake) < wake.waited;
    if (wasAsleep && this.spanning.length < limit) this.spanning.push(wake);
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

interface Candidate {
  wake: SelectWakeEvent;
  weight: number;
}

/**
 * Picks a few of any number of wake-ups, so that together they show the most: all if they fit, or else the heaviest
 * of each sort, and then of each variant of a sort.
 */
class Sample {
  count = 0;
  private readonly first: SelectWakeEvent[] = [];
  private readonly sorts = new Map<string, Map<string, Candidate>>();

  constructor(private readonly limit: number) {}

  add(wake: SelectWakeEvent): void {
    if (this.count++ < this.limit) this.first.push(wake);
  }

  nominate(wake: SelectWakeEvent, sort: string, variant: string, weight: number): void {
    const variants = entryOf(this.sorts, sort, () => new Map<string, Candidate>());
    const key = variants.size < MOST_VARIANTS || variants.has(variant) ? variant : '';
    if (weight > (variants.get(key)?.weight ?? -Infinity)) variants.set(key, { wake, weight });
  }

  /** In the order in which they happened. With `fill`, the earliest take any places that are left. */
  pick(fill: boolean): SelectWakeEvent[] {
    if (this.count <= this.limit) return this.first;
    const ranked = [...this.sorts.values()].flatMap((variants) =>
      [...variants.values()].sort((a, b) => b.weight - a.weight).map(({ wake }, rank) => ({ wake, rank })),
    );
    const best = new Set(ranked.sort((a, b) => a.rank - b.rank).map(({ wake }) => wake));
    if (fill) for (const wake of this.first) best.add(wake);
    return [...best].slice(0, this.limit).sort((a, b) => a.id - b.id);
  }
}
