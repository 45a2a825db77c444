import { join } from 'node:path';
import { Inputs } from '../../common/output-files.js';
import { toMillis } from '../../common/time.js';
import { UsageError } from '../../common/usage-error.js';
import type { Observer } from '../../observe/observer.js';
import { override, type Overrides } from '../../topology/load.js';
import type { Topology } from '../../topology/model.js';
import type { TraceHeader } from '../../trace/header.js';
import type { UiCommand } from '../../web/protocol.js';
import type { Ui } from '../../web/server/server.js';
import type { Fault } from '../chaos/draw.js';
import { logAt, type LogLevel } from '../log.js';
import { Recorder } from '../recording/recorder.js';
import type { Recording } from '../recording/recording.js';
import { Replay, SteppedRunner } from '../recording/replay.js';
import { Simulation, type SimulationOptions } from '../simulation.js';
import { StrayCrash } from '../task-crash.js';
import { traceHeader } from './header.js';
import { openFiles, type OutputFiles } from './outputs.js';
import { Run, type RunEnd } from './run.js';
import { Spectators } from './spectators.js';

export interface SessionOptions
  extends Overrides, OutputFiles, Pick<SimulationOptions, 'warn' | 'spinLimit'> {
  logLevel: LogLevel;
  /** What errors put before an option's name. By default `--`. */
  flagPrefix?: string;
  /** The folder that keeps each board's flash between runs. */
  state?: string | undefined;
  /** The file for what comes from the host. */
  record?: string | undefined;
  /** Such a file, to repeat. What is not overridden here is overridden as it was then. */
  recording?: Recording | undefined;
  /** Serves the live page on this port, or with 0 on a free one. */
  pagePort?: number | undefined;
  /** For `chaos` to play, in place of what the seed draws. */
  faults?: readonly Fault[] | undefined;
}

/** One run of a topology with its outputs. `qplus run`, `qplus test` and `launch` each open one. */
export class Session {
  readonly run: Run;
  readonly spectators: Spectators;
  /** It outlives `close`, since a run that went flat out is over before anyone looks. Whoever asked for it closes it. */
  page: Ui | undefined = undefined;
  private readonly files: Observer[] = [];
  private recorder: Recorder | undefined = undefined;
  private knownHeader: TraceHeader | undefined = undefined;
  private end: RunEnd | 'failed' = 'failed';
  private readonly failures: unknown[] = [];
  private closing: Promise<void> | undefined = undefined;

  private constructor(
    readonly simulation: Simulation,
    private readonly recording: Recording | undefined,
    /** A flag or the recording gives it less time than its topology does. */
    readonly isShortened: boolean,
  ) {
    this.run = new Run(simulation);
    this.spectators = new Spectators(simulation.events, (error) => {
      this.failures.push(error);
      simulation.failed(error);
    });
  }

  /**
   * Opens the ports and the outputs of a topology that has not run yet; if that fails, nothing is left open. `vet` may refuse the
   * topology, by throwing, before anything is touched. Nothing runs until the runner's first `hold` is over.
   */
  static async open(
    loaded: Topology,
    options: SessionOptions,
    vet?: (topology: Topology) => void,
  ): Promise<Session> {
    const { state, trace, perfetto, pcap, report, record, recording, sanitize } = options;
    const recorded = recording?.header.overrides;
    const { network = recorded?.network, seed = recorded?.seed, duration = recorded?.duration } = options;
    const overrides = { network, seed, duration, sanitize };
    const topology = override(loaded, { ...overrides, payloads: options.payloads });
    vet?.(topology);
    const outputs = { trace, perfetto, pcap, report, record };
    if (Object.values(outputs).some((path) => path !== undefined)) {
      const chips = state === undefined ? [] : [join(state, 'boards')];
      new Inputs([...topology.inputs, recording?.path], chips).checkOutputs(outputs, options.flagPrefix);
    }
    const simulation = new Simulation(topology, {
      log: logAt(options.logLevel),
      state,
      warn: options.warn,
      spinLimit: options.spinLimit,
      date: recording?.header.date,
      replay: recording && {
        source: recording.isOfThisRelease ? 'recording' : 'outsiders',
        runner: (queue, driven) => new SteppedRunner(queue, driven),
      },
    });
    const isShortened = (duration ?? Infinity) < (loaded.duration ?? Infinity);
    const session = new Session(simulation, recording, isShortened);
    try {
      simulation.injector.schedule(options.faults);
      await simulation.open();
      await session.openOutputs(options, overrides);
      return session;
    } catch (error) {
      await Promise.allSettled([session.close(), session.page?.close()]);
      throw error;
    }
  }

  /** Made on first use, since most runs have no output and a topology may be large. */
  get header(): TraceHeader {
    return (this.knownHeader ??= traceHeader(this.simulation));
  }

  /** Leaves the topology to itself, or leads it through its recording. It rejects as `Run.play` does, or with a `Divergence`. */
  async play(endWhenSpent: boolean): Promise<RunEnd> {
    const { simulation, recording, run } = this;
    const replay = recording && new Replay(recording, simulation, simulation.runner as SteppedRunner);
    const ended = run.play(endWhenSpent);
    ended.catch((error: unknown) => error instanceof StrayCrash && simulation.traceCrash(error));
    if (replay) await replay.play();
    if (replay && simulation.isAwaited) run.end(replay.recordedEnd === 'spent' ? 'spent' : 'stopped');
    return (this.end = await ended.finally(() => simulation.isolation.settle()));
  }

  /** Stops the boards, frees the ports and completes each file that it can. Then it rejects if any output failed. */
  close(): Promise<void> {
    return (this.closing ??= this.release());
  }

  /** The page comes first, so that a busy port costs no file its old content. */
  private async openOutputs(options: SessionOptions, overrides: Overrides): Promise<void> {
    const { simulation, files, spectators } = this;
    if (options.pagePort !== undefined) {
      const { serveUi } = await import('../../web/server/server.js');
      this.page = await serveUi(
        this.header,
        options.pagePort,
        (command) => this.obey(command),
        () => toMillis(simulation.runner.present),
      );
    }
    for await (const file of openFiles(simulation, () => this.header, options)) files.push(file);
    if (options.record !== undefined) this.recorder = new Recorder(options.record, simulation, overrides);
    for (const observer of [this.page, ...files]) if (observer) spectators.add(observer);
  }

  /** The page shows what this throws. */
  private obey(command: UiCommand): void {
    if (this.recording) throw new UsageError('a replay cannot be changed');
    if (this.closing) throw new UsageError('the run has ended');
    if (command.do === 'type') this.run.type(command.board, Buffer.from(command.text));
    else if ('board' in command) this.run.act({ do: command.do, boards: [command.board] });
    else if (command.between[0] === command.between[1])
      this.run.act({ do: command.do === 'cut' ? 'unplug' : 'plug', ports: [command.between[0]] });
    else this.run.act({ do: command.do, between: [[command.between[0]], [command.between[1]]] });
  }

  /** The boards stop and the files are whole before the first `await`, so a process that is stuck may exit there. */
  private async release(): Promise<void> {
    const { failures, simulation } = this;
    const attempt = async (step: () => void | Promise<void>): Promise<void> => {
      try {
        await step();
      } catch (error) {
        failures.push(error);
      }
    };
    await Promise.all([
      attempt(() => simulation.events.flush()),
      attempt(() => this.spectators.flush()),
      attempt(() => this.recorder?.close(this.end)),
      attempt(() => simulation.close()),
      ...this.files.map((file) => attempt(() => file.close())),
    ]);
    if (failures.length > 0) throw failures[0];
  }
}
