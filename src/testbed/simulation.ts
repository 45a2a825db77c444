import type { Logger } from 'pino';
import { defined } from '../common/assert.js';
import { clearTimeout, setTimeout, wallClock, wallDate } from '../common/host-time.js';
import { Board, type BoardHost } from '../board/board.js';
import { isError, printable } from '../common/text.js';
import type { Micros } from '../common/time.js';
import { UsageError } from '../common/usage-error.js';
import { oncePerKey } from '../common/warn.js';
import type { Program } from '../kernel/calls/sys.js';
import type { Task } from '../kernel/core/task/task.js';
import type { SocketStack, StackHost } from '../kernel/hal/network.js';
import { Directory } from '../net/directory.js';
import type { Environment } from '../net/environment.js';
import type { Door } from '../net/host/door.js';
import { Network } from '../net/network.js';
import { SerialWiring } from '../net/serial/wiring.js';
import { Stack } from '../net/stack/stack.js';
import type { Action } from '../topology/faults/table.js';
import type { Topology } from '../topology/model.js';
import type { FailureEvent } from '../trace/events.js';
import { Tracer } from '../trace/tracer.js';
import { BoardWatchers } from './board-watchers.js';
import { Preemptor } from './chaos/preemption.js';
import { EventStream } from './event-stream.js';
import { provisionFlash } from './flash/provision.js';
import type { BoardPort } from '../net/specs.js';
import type { Uart } from '../board/uart/uart.js';
import { withoutFolders } from './frames.js';
import { HostBridge } from './host/bridge.js';
import { HostDoor } from './host/door.js';
import { Injector } from './injector.js';
import { Isolation, type Isolated } from './isolation/isolation.js';
import { culpritOf, TaskCrash } from './task-crash.js';
import { EventQueue } from './time/event-queue.js';
import { LiveRunner } from './time/live-runner.js';
import type { Driven, Runner } from './time/runner.js';
import { VirtualRunner } from './time/virtual-runner.js';
import { describeDeadlock } from './wait-report.js';
import { Waiters } from './waiters.js';

/** How long a live testbed must have nothing to do before its waiters are told, since a test may be about to act. */
const LIVE_GRACE = 2500;

/** The date at which virtual time starts: 2026-01-01, 00:00 UTC. */
const FIRST_DATE = 1_767_225_600_000;

/** Nobody knows when the host will send, so C that another of its threads may preempt stops this often to see. */
const HOST_POLL: Micros = 20;

export interface SimulationOptions {
  log: Logger;
  /** Takes warnings in place of the log. Those with the same key say the same. */
  warn?: ((text: string, key: string) => void) | undefined;
  /** Fails a task that reads the clock for this many milliseconds of host time with no call; 0 only tells. */
  spinLimit?: number | undefined;
  /** For a replay: the date at which the recorded run started. */
  date?: number | undefined;
  /** The folder that keeps each board's flash between runs. */
  state?: string | undefined;
  /** For a replay, which opens no host socket: what feeds the door, and what makes its runner. */
  replay?: { source: Door['source']; runner(queue: EventQueue, driven: Driven): Runner } | undefined;
}

/** One topology, wired up: its queue, boards, network and cables. The test API and the command line both drive this. */
export class Simulation implements Environment, BoardHost, Driven, Isolated {
  readonly seed: number;
  readonly log: Logger;
  readonly clock: EventQueue;
  readonly trace: Tracer;
  readonly events: EventStream;
  readonly runner: Runner;
  readonly door: HostDoor;
  readonly waiters: Waiters;
  readonly network: Network;
  readonly boards: ReadonlyMap<string, Board>;
  readonly serial: SerialWiring;
  readonly watchers = new BoardWatchers();
  readonly isolation: Isolation;
  readonly preemptor: Preemptor | undefined;
  readonly injector = new Injector(this);
  /** At simulated time 0, in milliseconds since 1970. */
  date: number;
  bridge: HostBridge | undefined = undefined;
  /** For the debugger. It is also called at the end, while the boards are still as the run has left them. */
  betweenEvents: ((isOver: boolean) => void) | undefined = undefined;
  private flashStore: { close(): void } | undefined = undefined;
  private hasStarted = false;
  /** With the id of the last event before it, since a C program's threads are stopped in the same turn. */
  private crash: { error: Error; until: number } | undefined = undefined;
  private grace: NodeJS.Timeout | undefined = undefined;
  private closing: Promise<void> | undefined = undefined;

  constructor(
    readonly topology: Topology,
    private readonly options: SimulationOptions,
  ) {
    const isLive = topology.network === 'host' && !options.replay;
    this.seed = topology.seed;
    this.log = options.log;
    this.date = options.date ?? FIRST_DATE;
    this.isolation = new Isolation(this, options.spinLimit);
    this.clock = new EventQueue(isLive ? wallClock : undefined);
    this.trace = new Tracer(this.clock);
    this.trace.keepsPayloads = topology.payloads;
    this.preemptor = Preemptor.ifNeeded(topology, this.clock);
    this.events = new EventStream(this.trace);
    this.runner =
      options.replay?.runner(this.clock, this) ??
      (isLive ? new LiveRunner(this.clock, this, this.log) : new VirtualRunner(this.clock, this));
    this.door = new HostDoor(this.runner, options.replay?.source ?? 'host');
    this.waiters = new Waiters(this.runner);
    const directory = new Directory(topology.boards, topology.remotes, this.trace.boardNumbers);
    this.network = new Network(this, directory, topology.linkRules);
    this.boards = new Map(topology.boards.map((spec) => [spec.name, new Board(spec, this)]));
    const uartOf = ({ board, port }: BoardPort): Uart => this.board(board).uarts[port === 'tty0' ? 0 : 1];
    this.serial = new SerialWiring(this, topology.media, uartOf);
    this.clock.at(0, () => this.start());
  }

  get isCrossing(): boolean {
    return this.bridge?.isCrossing === true;
  }

  get isAwaited(): boolean {
    return this.waiters.count > 0;
  }

  /** Nothing more can happen, from inside or from the host, unless a test acts. */
  get isAtRest(): boolean {
    return this.clock.isSpent && !this.isCrossing && !this.bridge?.isListening;
  }

  get isClosed(): boolean {
    return this.closing !== undefined;
  }

  /** Loads flash and opens the exposed ports. `close` is due even if it fails. Time begins with the first `hold`. */
  async open(): Promise<void> {
    const { topology, log } = this;
    for (const notice of topology.notices) this.warn(notice);
    const withFlash = [...this.boards.values()].filter(({ spec }) => spec.components.includes('flash'));
    this.flashStore = provisionFlash(withFlash, this.options.state, {
      warn: (text) => this.warn(text),
      onError: (error) => this.waiters.end(error),
    });
    if (topology.network === 'host') {
      this.bridge = new HostBridge(this.network, this.serial, this.door, topology.remotes.values());
      await this.bridge.expose(topology.exposes);
    } else if (topology.exposes.length > 0) {
      log.info('"expose" is skipped, because the network is virtual');
    }
    if (this.runner instanceof LiveRunner) this.date = wallDate();
    log.debug({ boards: this.boards.size, network: topology.network, seed: this.seed }, 'testbed is open');
  }

  /** Powers every board on. It is left until something happens, so that observers miss nothing. */
  start(): void {
    if (this.hasStarted) return;
    this.hasStarted = true;
    for (const board of this.boards.values()) board.powerOn();
  }

  /** A test's actions, made between events. */
  actNow(actions: readonly Action[]): void {
    if (this.isClosed) throw new Error('the testbed was closed');
    this.runner.hold();
    this.start();
    for (const action of actions) this.injector.perform(action);
    // A program may call this too, and observers never run inside a task.
    if (!this.runner.isRunning) this.afterEvent();
  }

  board(name: string): Board {
    const board = this.boards.get(name);
    if (!board) throw noSuchBoard(name, this.topology);
    return board;
  }

  close(): Promise<void> {
    return (this.closing ??= this.release());
  }

  turn(run: () => void): void {
    this.isolation.turn(run);
  }

  readClock(): void {
    this.isolation.noteClockRead();
  }

  horizon(limit: Micros, serialLatency: Micros): Micros {
    const { clock, bridge, network } = this;
    const poll = bridge ? (Math.floor(clock.now / HOST_POLL) + 1) * HOST_POLL : Infinity;
    return clock.horizon(Math.min(limit, poll), Math.min(serialLatency, network.links.leastLatency));
  }

  afterEvent(): void {
    this.isolation.afterEvent();
    this.trace.cause = undefined;
    this.events.flush();
    this.betweenEvents?.(false);
    if (!this.crash) return;
    const { error, until } = this.crash;
    this.crash = undefined;
    this.traceCrash(error, until);
    if (!this.isAwaited) this.log.error(error.message);
    this.waiters.fail(error);
  }

  idle(): void {
    this.bridge?.idle();
    if (this.runner instanceof LiveRunner) this.checkAfterGrace();
    else this.waiters.spent();
  }

  failed(error: unknown): void {
    this.waiters.end(isError(error) ? error : new Error(String(error)));
  }

  createStack(board: Board, host: StackHost): SocketStack {
    return new Stack(this.network, defined(this.network.directory.find(board.name)), host, board.random);
  }

  loadPrograms(board: Board): ((program: Program) => Program) | undefined {
    return this.isolation.loadPrograms(board);
  }

  booted(board: Board): void {
    for (const watcher of this.watchers.of(board)) watcher.booted?.();
  }

  poweredOff(board: Board): void {
    for (const watcher of this.watchers.of(board)) watcher.poweredOff?.();
  }

  crashed(board: Board, task: string, error: unknown): void {
    this.fail(new TaskCrash(board.name, task, error));
  }

  /** Fails the run once the present event is over. */
  fail(crash: Error): void {
    this.crash ??= { error: crash, until: this.trace.lastId };
  }

  /** For the end of a run that has not failed: traces and gives the first leak or stall of a C program that is still running. */
  findFault(): TaskCrash | undefined {
    for (const { name, kernel } of this.boards.values()) {
      for (const task of kernel?.tasks.all ?? []) {
        const fault = task.group?.id === task.id && task.group.findFault();
        if (!fault) continue;
        const crash = new TaskCrash(name, task.name, fault);
        this.traceCrash(crash);
        return crash;
      }
    }
    return undefined;
  }

  /** Calls `look` once all that is due at `time` has happened. It does not keep the run from coming to rest. */
  afterInstant(time: Micros, look: () => void): void {
    const action = (): void => this.runner.afterThisInstant(look);
    this.clock.background(time, action, () => true).reach = 'nothing';
  }

  /** Puts a failure in the trace, for `explain` and the page to open on. Call it between events. */
  traceFailure(failure: Omit<FailureEvent, 'id' | 'time' | 'type'>): void {
    this.trace.note({ type: 'failure', ...failure });
    this.events.flush();
  }

  traceCrash(crash: Error, until = this.trace.lastId): void {
    const at = this.trace.time;
    const message = withoutFolders(crash.message);
    this.traceFailure({ kind: 'crash', ...culpritOf(crash), at, until, message });
  }

  /** Logs `text`, unless a warning with the same `key` has been logged. */
  readonly warn = oncePerKey((text, key) => {
    if (this.options.warn) this.options.warn(printable(text), key);
    else this.log.warn(printable(text));
  });

  warned(board: Board, task: string | undefined, text: string): void {
    if (task === undefined) this.warn(`board ${board.name}: ${text}`);
    else this.warn(`task ${task} on board ${board.name}: ${text}`, text);
  }

  deadlocked(board: Board, cycle: readonly Task[]): void {
    const report = describeDeadlock(board, cycle);
    this.trace.note({ type: 'task.deadlock', board: board.name, task: cycle[0]?.name, report });
    for (const watcher of this.watchers.of(board)) watcher.deadlocked?.(cycle, report);
  }

  private checkAfterGrace(): void {
    if (this.grace || !this.isAwaited || this.isCrossing || !this.clock.isSpent) return;
    const { disturbances } = this.runner;
    this.grace = setTimeout(() => {
      this.grace = undefined;
      if (this.isAtRest && this.runner.disturbances === disturbances) this.waiters.spent();
      else this.checkAfterGrace();
    }, LIVE_GRACE);
  }

  private async release(): Promise<void> {
    this.betweenEvents?.(true);
    this.runner.stop();
    clearTimeout(this.grace);
    this.events.close();
    this.waiters.end(new Error('the testbed was closed'));
    for (const board of this.boards.values()) board.halt();
    try {
      this.flashStore?.close();
    } finally {
      await Promise.all([this.bridge?.close(), this.isolation.close()]);
    }
  }
}

export function noSuchBoard(name: string, { boards }: Topology): UsageError {
  const names = boards.slice(0, 12).map((board) => board.name);
  return new UsageError(
    `there is no board named ${name}; there are ${names.join(', ')}${boards[12] ? ', …' : ''}`,
  );
}
