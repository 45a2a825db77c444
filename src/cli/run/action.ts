import { filter, map } from 'rxjs';
import { isCProgram } from '../../c/compile.js';
import { onAbort } from '../../common/abort.js';
import { printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { RunPrinter } from '../../observe/printer/printer.js';
import { jsonLine } from '../../observe/printer/style.js';
import { debugLine, shellWord } from '../../testbed/commands.js';
import { describeVerdicts } from '../../testbed/hunt/words.js';
import { Judge } from '../../testbed/judge/judge.js';
import type { Verdict } from '../../testbed/judge/verdict.js';
import { logAt } from '../../testbed/log.js';
import { Divergence } from '../../testbed/recording/replay.js';
import type { RunEnd } from '../../testbed/session/run.js';
import { Recording } from '../../testbed/recording/recording.js';
import { Session, type SessionOptions } from '../../testbed/session/session.js';
import { noSuchBoard } from '../../testbed/simulation.js';
import { Crash, TaskCrash } from '../../testbed/task-crash.js';
import { whoWaits } from '../../testbed/wait-report.js';
import type { Topology } from '../../topology/model.js';
import { CommandContext } from '../watchdog/context.js';
import { Watchdog } from '../watchdog/watchdog.js';
import { drained, Output, wantsColour } from '../terminal.js';
import { banner, readyLine } from './announcements.js';
import { attachConsole, type Attachment } from './console.js';
import { LoneProgram, refuseProgramFlags, type ProgramFlags } from './program.js';

/** The flags of `qplus run`. */
export interface RunOptions extends Omit<SessionOptions, 'pagePort' | 'recording'>, ProgramFlags {
  replay?: string;
  watch?: 'select';
  console?: string;
  ui?: boolean;
  uiPort?: number;
  json?: boolean;
  stallLimit: number;
}

/** Runs a topology as the flags say, and gives the exit status. However it ends, outputs are whole and ports free. */
export async function runTopology(file: string, options: RunOptions, stop: AbortSignal): Promise<number> {
  const program = isCProgram(file) ? new LoneProgram(options, stop) : undefined;
  const stray = (['json', 'console', 'record', 'replay'] as const).find((flag) => options[flag]);
  if (!program) refuseProgramFlags(options);
  else if (stray) throw new UsageError(`error: --${stray} needs a topology, and not a program alone`);
  const pagePort = options.ui ? (options.uiPort ?? 0) : undefined;
  const watchdog = new Watchdog(options.stallLimit, options.logLevel, (notice) =>
    logAt(options.logLevel).warn(printable(notice)),
  );
  const recording = options.replay === undefined ? undefined : await Recording.open(options.replay);
  const { sanitize = recording?.header.overrides.sanitize } = options;
  const context = new CommandContext({ sanitize }, stop, watchdog);
  const loaded = await context.load(file);
  const session = await Session.open(
    program?.joinedTo(loaded) ?? loaded,
    { ...options, sanitize, recording, pagePort },
    (topology) => checkConsole(topology, options.console),
  );
  program?.endWith(session);
  // An idle run has nothing else to keep the process alive.
  const keepAlive = setInterval(() => undefined, 2 ** 30);
  try {
    const presenter = new Presenter(session, options, stop, program);
    watchdog.onStall = (failure) => presenter.abandon(failure);
    if (options.console !== undefined)
      watchdog.onSighting = (mayBeKilled) => presenter.console?.attend(mayBeKilled);
    return await presenter.present(context);
  } finally {
    await session.page?.close();
    clearInterval(keepAlive);
  }
}

function checkConsole(topology: Topology, name: string | undefined): void {
  if (name === undefined) return;
  if (topology.network === 'virtual')
    throw new UsageError('--console needs the host network: virtual time does not wait for keys');
  const board = topology.boards.find((spec) => spec.name === name);
  if (!board) throw noSuchBoard(name, topology);
  if (!board.components.includes('serial'))
    throw new UsageError(`--console: board ${name} has no serial component`);
}

/** Shows a session on the terminal, from its banner to its summary. */
class Presenter {
  console: Attachment | undefined = undefined;
  private readonly output: Output;
  private readonly printer: RunPrinter;
  /** With `--json`, what is printed before the `ready` line, which comes first. */
  private heldBack: string[] | undefined;
  private hasDeadlocked = false;

  constructor(
    private readonly session: Session,
    private readonly options: RunOptions,
    private readonly stop: AbortSignal,
    /** It has standard output to itself, and gets no banner or summary. */
    private readonly program: LoneProgram | undefined,
  ) {
    this.output = new Output(program ? process.stderr : process.stdout, (stream) => this.waitFor(stream));
    const style = {
      watchSelect: options.watch === 'select',
      json: options.json === true,
      colour: wantsColour(),
      mutedConsole: options.console,
    };
    const { events, trace } = session.simulation;
    const origins = events.followOrigins(style.watchSelect);
    this.printer = new RunPrinter(session.header, style, origins, (text) =>
      this.heldBack ? this.heldBack.push(text) : this.output.write(text),
    );
    this.heldBack = options.json ? [] : undefined;
    events.listen((event) => this.printer.observe(event), style.watchSelect ? 'wakes' : 'notable');
    if (!style.watchSelect) trace.wakeCounter = this.printer.statistics;
    session.simulation.watchers.add({ deadlocked: () => (this.hasDeadlocked = true) });
  }

  /** Gives the exit status. */
  async present(context: CommandContext): Promise<number> {
    const { simulation } = this.session;
    context.divertTo(simulation);
    const failures: unknown[] = [];
    const fail = (error: unknown): undefined => void failures.push(error);
    // It does not end the run, which someone may be using.
    const judge = simulation.topology.expect.length > 0 ? new Judge(simulation) : undefined;
    const end = await this.play().catch(fail);
    // A run that is shorter than the topology asks has not shown what would never happen.
    const verdicts = judge?.conclude(end === 'duration' && this.session.isShortened ? undefined : end);
    const unmet = verdicts?.filter(({ breach }) => breach) ?? [];
    const lateCrash = failures.length + unmet.length > 0 ? undefined : simulation.findFault();
    if (lateCrash) fail(lateCrash);
    const waits = this.program && unmet.length > 0 ? [whoWaits([], simulation.boards.values())] : [];
    await this.session.close().catch(fail);
    const failure = failures[0] ?? context.takeCrash();
    this.summarise(failure, unmet);
    if (unmet.length > 0) this.complain([...describeVerdicts(unmet), ...waits].join('\n'));
    if (end !== undefined && !this.stop.aborted) await this.lingerForPage();
    return this.statusOf(failure) || Number(unmet.length > 0) || (this.program?.status ?? 0);
  }

  /** Ends a run that is stuck, with no further turn of the event loop. */
  abandon(failure: Error): void {
    this.session.simulation.traceCrash(failure);
    this.session.close().catch(() => undefined);
    this.summarise(failure);
    this.statusOf(failure);
  }

  private async play(): Promise<RunEnd> {
    const { session, options, output } = this;
    const { simulation, run, page } = session;
    if (options.json) run.whenReady(() => this.announceReady());
    else if (!this.program || page) output.write(banner(simulation, options.replay, page?.url));
    output.flush();
    if (options.console !== undefined) this.console = this.attachConsole(options.console);
    const ended = session.play(simulation.topology.network === 'virtual');
    onAbort(this.stop, run.stop);
    return ended.finally(() => this.console?.detach());
  }

  /** The boards stand still until the stream has drained, so its backlog cannot fill the memory. */
  private waitFor(stream: NodeJS.WriteStream): void {
    this.session.simulation.runner.pauseFor(() => drained(stream, this.stop));
  }

  private attachConsole(board: string): Attachment {
    const { simulation, run } = this.session;
    const output$ = simulation.events.events$.pipe(
      filter((event) => event.type === 'console'),
      filter((event) => event.board === board),
      map(({ text }) => text),
    );
    const backlog = (): number => simulation.serial.backlog(board, 'tty0');
    return attachConsole({ type: (data) => run.type(board, data), output$, backlog }, run.stop);
  }

  private announceReady(): void {
    const { simulation, page } = this.session;
    if (this.heldBack) this.output.write(readyLine(simulation, page?.url));
    this.stopHoldingBack();
  }

  private stopHoldingBack(): void {
    this.heldBack?.forEach(this.output.write);
    this.heldBack = undefined;
  }

  private summarise(failure: unknown, unmet: readonly Verdict[] = []): void {
    const { printer, options, output } = this;
    const { trace, network } = this.session.simulation;
    const { time } = trace;
    if (failure) this.stopHoldingBack();
    else this.announceReady();
    if (options.json && failure instanceof TaskCrash) {
      const { board, task, message } = failure;
      output.write(jsonLine({ type: 'crash', time, board, task, message }));
    }
    for (const { where, expected, failure: instead, breach } of options.json ? unmet : [])
      output.write(jsonLine({ type: 'expectation', time: breach?.time, where, expected, instead }));
    if (this.program) printer.flush();
    else printer.close(time, network.directory.all);
    output.flush();
  }

  /** A run that went flat out is over before anyone could open its page. */
  private async lingerForPage(): Promise<void> {
    const { page, simulation } = this.session;
    if (!page || (simulation.topology.network === 'host' && this.options.replay === undefined)) return;
    page.end();
    simulation.log.info(`the run has ended; its timeline stays at ${page.url} until Ctrl-C`);
    await new Promise<void>((resolve) => onAbort(this.stop, resolve));
  }

  private statusOf(failure: unknown): number {
    if (failure === undefined) return this.hasDeadlocked ? 1 : 0;
    if (!(failure instanceof Crash || failure instanceof Divergence)) throw failure as Error;
    if (failure instanceof Crash) this.complain(failure.message);
    else process.stderr.write(`\n${failure.message}\n`);
    return 1;
  }

  private complain(text: string): void {
    const { network, seed } = this.session.simulation.topology;
    process.stderr.write(`\n${text}\n(${network} network, seed ${seed})\n${this.debugHint()}`);
  }

  /** Empty for a run that the debugger cannot repeat. */
  private debugHint(): string {
    const { options, program } = this;
    const { file, network, seed } = this.session.simulation.topology;
    const { record, replay, state } = options;
    if (program || file === undefined || state !== undefined) return '';
    if (record !== undefined) return `${debugLine(record)}\n`;
    if (replay !== undefined) return `${debugLine(file, options)} --replay ${printable(shellWord(replay))}\n`;
    return network === 'virtual' ? `${debugLine(file, { ...options, seed })}\n` : '';
  }
}
