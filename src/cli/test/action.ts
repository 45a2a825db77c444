import { coloursOf } from '../../observe/printer/style.js';
import { checkOutputs } from '../../testbed/session/outputs.js';
import { wantsColour } from '../terminal.js';
import { Executor } from './executor.js';
import { JunitReport } from './junit.js';
import { planSuites, type TestOptions } from './plan.js';
import { Progress } from './progress.js';
import { hasFailed, SuiteReport } from './suite-report.js';

/** Runs and judges the files as the flags say, and gives the exit status. A test that was stopped has not passed. */
export async function testTopologies(
  files: string[],
  options: TestOptions,
  stop: AbortSignal,
): Promise<number> {
  const suites = await planSuites(files, options);
  checkOutputs(files, { junit: options.junit });
  const junit =
    options.junit === undefined ? undefined : new JunitReport(options.junit, options.seeds !== undefined);
  const total = suites.reduce((sum, { seeds }) => sum + seeds.length, 0);
  const executor = new Executor(options.jobs, stop);
  const progress = new Progress(total, () => executor.now?.());
  const print = (text: string): void => {
    if (text === '') return;
    progress.clear();
    process.stdout.write(text);
  };
  try {
    for (const suite of suites) {
      if (stop.aborted) break;
      const report = new SuiteReport(suite, coloursOf(wantsColour()));
      for await (const [seed, result] of executor.run(suite)) {
        progress.done++;
        if (hasFailed(result)) progress.failed++;
        junit?.add(suite, seed, result);
        print(report.add(seed, result));
      }
      print(report.finish());
    }
  } finally {
    progress.close();
    await executor.close();
  }
  junit?.write();
  const { done, failed } = progress;
  print(`${done - failed} passed, ${failed} failed${done < total ? `, ${total - done} not run` : ''}\n`);
  return failed > 0 || done < total ? 1 : 0;
}
