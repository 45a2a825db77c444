import type { Logger } from 'pino';
import { Inputs } from '../../common/output-files.js';
import { messageOf, printable } from '../../common/text.js';
import { oncePerKey } from '../../common/warn.js';
import { coloursOf } from '../../observe/printer/style.js';
import { withArtifacts } from '../../testbed/hunt/artifacts.js';
import type { Attempt } from '../../testbed/hunt/attempt.js';
import { shrinkGroup, type ShrinkOptions } from '../../testbed/hunt/finding.js';
import { hasFailed } from '../../testbed/judge/verdict.js';
import { logAt } from '../../testbed/log.js';
import { CommandContext } from '../watchdog/context.js';
import { Watchdog } from '../watchdog/watchdog.js';
import { wantsColour } from '../terminal.js';
import { CoverageReport } from './coverage/coverage.js';
import { Executor } from './executor.js';
import { earlyExit, fatal } from './fatal.js';
import { JunitReport } from './junit.js';
import { isBySeed, planSuites, type TestOptions } from './plan.js';
import { Progress } from './progress.js';
import { SuiteReport } from './suite-report.js';

const INTERRUPTED = 'the test was interrupted';
const BAILED = 'an earlier run failed, and --bail ended the test';
const GIVEN_UP = 'an earlier run did not end, so the test was given up';

/** Runs and judges the files as the flags say, and gives the exit status. A test that was stopped has not passed. */
export function testTopologies(files: string[], options: TestOptions, stop: AbortSignal): Promise<number> {
  new Inputs(files).checkOutputs({ junit: options.junit, coverage: options.coverage });
  return new Test(files, options, stop).run();
}

/** One `qplus test`. However it ends, it says so on standard output, in its JUnit file and in its exit status. */
class Test {
  private readonly log: Logger;
  private readonly context: CommandContext;
  private readonly executor: Executor;
  private readonly junit: JunitReport | undefined;
  private coverage: CoverageReport | undefined = undefined;
  private progress: Progress | undefined = undefined;
  private current: SuiteReport | undefined = undefined;

  constructor(
    private readonly files: string[],
    private readonly options: TestOptions,
    private readonly stop: AbortSignal,
  ) {
    const watchdog = new Watchdog(options.stallLimit, options.logLevel, this.warn);
    watchdog.onNotice = () => this.beginWarning();
    watchdog.onStall = (failure, wasStopped) => this.abandon(failure, wasStopped);
    this.log = logAt(options.logLevel);
    this.context = new CommandContext(
      { sanitize: options.sanitize, hasCoverage: options.coverage !== undefined },
      stop,
      watchdog,
    );
    this.executor = new Executor(options, this.context, this.warn);
    if (options.junit !== undefined) this.junit = new JunitReport(options.junit, files, isBySeed(options));
  }

  async run(): Promise<number> {
    process.on('exit', this.exitedEarly);
    try {
      return this.conclude(await this.runSuites());
    } catch (error) {
      if (this.stop.aborted) return this.conclude(INTERRUPTED);
      this.finishSuite();
      this.progress?.close();
      this.junit?.write(messageOf(error));
      throw error;
    } finally {
      process.off('exit', this.exitedEarly);
      await this.executor.close();
    }
  }

  private get hasBailed(): boolean {
    return this.options.bail === true && (this.progress?.failed ?? 0) > 0;
  }

  /** Gives the trouble that no run has to answer for, if there is any. */
  private async runSuites(): Promise<string | undefined> {
    const { executor, context, stop } = this;
    const suites = await planSuites(this.files, this.options, context);
    executor.expect(suites);
    this.junit?.plan(suites);
    if (this.options.coverage !== undefined)
      this.coverage = new CoverageReport(this.options.coverage, suites, this.warn);
    const total = (): number => suites.reduce((sum, { count }) => sum + count, 0);
    this.progress = new Progress(total, () =>
      executor.seed === undefined ? undefined : context.simulation?.trace.time,
    );
    if (total() === 0) this.print('This shard has no runs: there are more shards than runs.\n');
    for (const suite of suites) {
      if (stop.aborted || this.hasBailed) break;
      this.current = new SuiteReport(suite, coloursOf(wantsColour()));
      for await (const [seed, result] of executor.run(suite)) {
        this.add(seed, result);
        if (result.isFatal) return GIVEN_UP;
        if (this.hasBailed) break;
      }
      if (this.hasBailed) await executor.close();
      await this.shrinkFailures(this.current, this.progress);
      this.finishSuite();
    }
    if (this.progress.done < total()) return this.hasBailed ? BAILED : INTERRUPTED;
    const crash = context.takeCrash();
    if (crash) this.print(`${crash.message}\n`);
    return crash?.message;
  }

  private add(seed: number, result: Attempt): void {
    const { current, progress } = this;
    if (!current || !progress) return;
    for (const [text, key] of result.warnings ?? []) this.warn(text, key);
    this.coverage?.add(result);
    progress.done++;
    if (hasFailed(result)) progress.failed++;
    const group = current.results.add(seed, result);
    this.junit?.add(current.suite, seed, result, group && (() => current.evidenceOf(group)));
  }

  private async shrinkFailures(report: SuiteReport, progress: Progress): Promise<void> {
    const { context, options } = this;
    const { suite, results } = report;
    const shrinking: ShrinkOptions = {
      shrink: options.shrink,
      shrinkLimit: options.shrinkLimit,
      onProgress: (text) => progress.tell(text),
    };
    for (const group of results.groups) {
      const finding = await shrinkGroup(context, suite, group, shrinking);
      this.print(report.tell(group, await withArtifacts(context, suite, finding)));
    }
    progress.tell(undefined);
  }

  private finishSuite(): void {
    this.print(this.current?.finish() ?? '');
    this.current = undefined;
  }

  /** Gives the exit status. */
  private conclude(trouble: string | undefined): number {
    process.off('exit', this.exitedEarly);
    this.finishSuite();
    this.progress?.close();
    this.junit?.write(trouble);
    this.print(this.coverage?.finish() ?? '');
    const { done = 0, failed = 0 } = this.progress ?? {};
    const total = this.progress?.total() ?? this.files.length;
    const left = done < total && total < Infinity ? `, ${total - done} not run` : '';
    this.print(`${done - failed} passed, ${failed} failed${left}\n`);
    return failed > 0 || trouble !== undefined ? 1 : 0;
  }

  /** Ends the test from on top of users' code, with no further turn of the event loop. */
  private abandon(failure: Error, wasStopped: boolean): void {
    const [suite, seed] = [this.current?.suite, this.executor.seed];
    const isInRun = suite && seed !== undefined;
    if (isInRun && !wasStopped) {
      this.add(seed, fatal(suite.file, failure));
      return void this.conclude(GIVEN_UP);
    }
    this.print(`${failure.message}${isInRun ? `\n(${printable(suite.file)}, seed ${seed})` : ''}\n`);
    this.conclude(wasStopped ? INTERRUPTED : failure.message);
  }

  private readonly exitedEarly = (): void => {
    this.abandon(earlyExit(), false);
    process.exitCode = 1;
  };

  /** Once for each `key`, however many seeds and files have it. */
  private readonly warn = oncePerKey((text) => this.log.warn(printable(this.beginWarning() + text)));

  /** Clears the line for a warning, and gives what it starts with. */
  private beginWarning(): string {
    this.progress?.clear();
    return this.current ? `${this.current.suite.file}: ` : '';
  }

  private print(text: string): void {
    if (text === '') return;
    this.progress?.clear();
    process.stdout.write(text);
  }
}
