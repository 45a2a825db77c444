import { filter, map } from 'rxjs';
import { UsageError } from '../../common/usage-error.js';
import type { Observer } from '../../observe/observer.js';
import { RunPrinter } from '../../observe/printer/printer.js';
import { jsonLine } from '../../observe/printer/style.js';
import { openSimulation, override, type Overrides } from '../../testbed/api/launch.js';
import { createLog } from '../../testbed/log.js';
import { Recorder } from '../../testbed/recording/recorder.js';
import { Recording } from '../../testbed/recording/recording.js';
import { Divergence, Replay, SteppedRunner } from '../../testbed/recording/replay.js';
import { Run, type RunEnd } from '../../testbed/run.js';
import type { Simulation } from '../../testbed/simulation.js';
import { TaskCrash } from '../../testbed/task-crash.js';
import { traceHeader } from '../../testbed/trace-header.js';
import { loadTopology } from '../../topology/load.js';
import type { UiCommand } from '../../web/protocol.js';
import type { Ui } from '../../web/server/server.js';
import { checkOutputs } from '../outputs.js';
import { onAbort, Output, wantsColour } from '../terminal.js';
import { banner, readyLine } from './announcements.js';
import { attachConsole } from './console.js';
import { openFiles } from './files.js';
import type { RunOptions } from './options.js';
import { Spectators } from './spectators.js';

/** Runs a topology as the flags say, and gives the exit status. However it ends, outputs are whole and ports free. */
export async function runTopology(file: string, options: RunOptions, stop: AbortSignal): Promise<number> {
  const recording = options.replay === undefined ? undefined : await Recording.open(options.replay);
  const recorded = recording?.header.overrides;
  const { network = recorded?.network, seed = recorded?.seed, duration = recorded?.duration } = options;
  const overrides = { network, seed, duration };
  const topology = override(await loadTopology(file), overrides);
  if (options.console !== undefined && topology.network === 'virtual') {
    throw new UsageError('--console needs the host network: virtual time does not wait for keys');
  }
  const { trace, perfetto, pcap, report, record } = options;
  checkOutputs(recording ? [file, recording.path] : [file], { trace, perfetto, pcap, report, record });
  const simulation = await openSimulation(topology, {
    log: createLog(options.logLevel),
    state: options.state,
    replayRunner: recording && ((queue, driven) => new SteppedRunner(queue, driven)),
  });
  return new Session(simulation, options, recording, stop).run(overrides);
}

class Session {
  private readonly output = new Output();
  private readonly control: Run;
  private readonly observers: Observer[] = [];
  private readonly failures: unknown[] = [];
  private spectators: Spectators | undefined = undefined;
  private printer: RunPrinter | undefined = undefined;
  private recorder: Recorder | undefined = undefined;
  private ui: Ui | undefined = undefined;
  private detachConsole: (() => void) | undefined = undefined;
  private isReady = false;
  private hasDeadlocked = false;
  private isOver = false;

  constructor(
    private readonly simulation: Simulation,
    private readonly options: RunOptions,
    private readonly recording: Recording | undefined,
    private readonly stop: AbortSignal,
  ) {
    this.control = new Run(simulation);
    simulation.watchers.add({ deadlocked: () => (this.hasDeadlocked = true) });
  }

  async run(overrides: Overrides): Promise<number> {
    const { failures } = this;
    const attempt = async <T>(step: () => T | Promise<T>): Promise<T | undefined> => {
      try {
        return await step();
      } catch (error) {
        return void failures.push(error);
      }
    };
    // An idle run has nothing else to keep the process alive.
    const keepAlive = setInterval(() => undefined, 2 ** 30);
    const end = await attempt(() => this.attach(overrides).then(() => this.play()));
    this.isOver = true;
    this.spectators?.flush();
    this.detachConsole?.();
    await attempt(() => this.recorder?.close(end ?? 'failed'));
    await attempt(() => this.simulation.close());
    for (const observer of this.observers) await attempt(() => observer.close());
    this.summarise(failures[0]);
    if (end !== undefined && end !== 'stopped') await this.lingerForPage();
    await attempt(() => this.ui?.close());
    clearInterval(keepAlive);
    return this.statusOf(failures);
  }

  private async attach(overrides: Overrides): Promise<void> {
    const { simulation, options, observers } = this;
    const header = traceHeader(simulation);
    if (options.console !== undefined) this.checkConsole(options.console);
    if (options.ui) {
      const { serveUi } = await import('../../web/server/server.js');
      this.ui = await serveUi(header, options.uiPort ?? 0, (command) => this.obey(command));
    }
    for await (const observer of openFiles(simulation, header, options)) observers.push(observer);
    if (options.record !== undefined) this.recorder = new Recorder(options.record, simulation, overrides);
    const json = options.json === true;
    const style = {
      watchSelect: options.watch === 'select',
      json,
      colour: wantsColour(),
      mutedConsole: options.console,
    };
    this.printer = new RunPrinter(header, style, this.output.write);
    const watching = [this.printer, ...(this.ui ? [this.ui] : []), ...observers];
    this.spectators = new Spectators(watching, (error) => {
      this.failures.push(error);
      simulation.failed(error);
    });
    simulation.events.listen(this.spectators.add);
    if (json) this.control.whenReady(() => this.announceReady());
    else this.output.write(banner(simulation, options, this.ui?.url));
    this.output.flush();
    if (options.console !== undefined) this.attachConsole(options.console);
  }

  private async play(): Promise<RunEnd> {
    const { simulation, recording, control } = this;
    const replay = recording && new Replay(recording, simulation, simulation.runner as SteppedRunner);
    const ended = control.play(simulation.topology.network === 'virtual');
    onAbort(this.stop, control.stop);
    if (!replay) return ended;
    await replay.play();
    return simulation.isAwaited ? 'spent' : ended;
  }

  private checkConsole(board: string): void {
    if (this.simulation.board(board).spec.components.includes('serial')) return;
    throw new UsageError(`--console: board ${board} has no serial component`);
  }

  private attachConsole(board: string): void {
    const { simulation, control } = this;
    const output$ = simulation.events.events$.pipe(
      filter((event) => event.type === 'console'),
      filter((event) => event.board === board),
      map(({ text }) => text),
    );
    const backlog = (): number => simulation.serial.backlog(board, 'tty0');
    this.detachConsole = attachConsole(
      { type: (data) => control.type(board, data), output$, backlog },
      control.stop,
    );
  }

  /** The page shows what this throws. */
  private obey(command: UiCommand): void {
    if (this.recording) throw new UsageError('a replay cannot be changed');
    if (this.isOver) throw new UsageError('the run has ended');
    if (command.do === 'type') this.control.type(command.board, Buffer.from(command.text));
    else if ('board' in command) this.control.act({ do: command.do, boards: [command.board] });
    else this.control.act({ do: command.do, between: [[command.between[0]], [command.between[1]]] });
  }

  private announceReady(): void {
    if (!this.isReady) this.output.write(readyLine(this.simulation, this.ui?.url));
    this.isReady = true;
  }

  private summarise(failure: unknown): void {
    const { printer, options, output } = this;
    if (!printer) return;
    if (options.json && !failure) this.announceReady();
    if (options.json && failure instanceof TaskCrash) {
      const { board, task, message } = failure;
      output.write(jsonLine({ type: 'crash', time: this.simulation.trace.time, board, task, message }));
    }
    printer.close(this.simulation.trace.time);
    output.flush();
  }

  /** A run that went flat out is over before anyone could open its page. */
  private async lingerForPage(): Promise<void> {
    if (!this.ui || (this.simulation.topology.network === 'host' && !this.recording)) return;
    this.ui.end();
    this.simulation.log.info(`the run has ended; its timeline stays at ${this.ui.url} until Ctrl-C`);
    await new Promise<void>((resolve) => onAbort(this.stop, resolve));
  }

  private statusOf([failure]: unknown[]): number {
    if (failure === undefined) return this.hasDeadlocked ? 1 : 0;
    if (!(failure instanceof TaskCrash || failure instanceof Divergence)) throw failure as Error;
    const { topology } = this.simulation;
    const context =
      failure instanceof TaskCrash ? `\n(${topology.network} network, seed ${topology.seed})` : '';
    process.stderr.write(`\n${failure.message}${context}\n`);
    return 1;
  }
}
