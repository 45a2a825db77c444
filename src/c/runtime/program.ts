import { defined } from '../../common/assert.js';
import { unless } from '../../common/errors.js';
import { formatSize } from '../../common/units.js';
import { ErrnoError, type Op, type Program } from '../../kernel/api.js';
import { DATA_START, MAIN_STACK, roundUp } from '../abi.js';
import { COVERAGE } from '../coverage.js';
import { C_PROGRAM, describeIssues, OPTIONS, ROOT, type ProgramOptions } from '../options.js';
import { checkImports, IMPORTS } from './calls/calls.js';
import type { Image } from './image.js';
import { Process, type Host, type Start } from './process.js';
import { HEAP_STEP } from './sanitizers/heap.js';

/** The default stack takes no more than one in so many of a board's bytes. */
const STACKS_IN_RAM = 8;

/** The program that runs a finished .wasm. Throws a UsageError whose message follows the file's name. */
export function programOf(
  image: Image,
  name: string,
  host: Host = { imports: IMPORTS },
): Program<ProgramOptions, number> {
  checkImports(image, host.imports);
  // Each generator around a thread is resumed at every wake-up, so a task's is no wrapper of the other.
  const make = (mustSucceed: boolean): Program<ProgramOptions, number> =>
    function* (sys, given) {
      const process = yield* load({ sys, image, name, mustSucceed, host }, given);
      try {
        yield* process.startMain().run();
      } finally {
        yield* process.finish();
      }
      const { ending } = process;
      if (ending instanceof Error) throw ending;
      return defined(ending);
    };
  return Object.defineProperties(make(false), {
    name: { value: name },
    [C_PROGRAM]: { value: make(true) },
    [COVERAGE]: { value: image.coverage },
  });
}

function* load(
  { sys, image, name, mustSucceed, host }: Pick<Start, 'sys' | 'image' | 'name' | 'mustSucceed' | 'host'>,
  given: ProgramOptions = {},
): Op<Process> {
  const { data: options, error } = OPTIONS.safeParse(given);
  if (error)
    throw new ErrnoError('EINVAL', `a C program takes { argv, env, paths }: ${describeIssues(error)}`);
  const configuration = yield* sys.sysconf();
  const task = yield* sys.self();
  const { memory, sanitized, hasDefaultStack } = image.layout;
  const stackCut = hasDefaultStack
    ? Math.max(0, MAIN_STACK - roundUp(configuration.ram / STACKS_IN_RAM, 16))
    : 0;
  const size = (sanitized ? roundUp(sanitized.ram, HEAP_STEP) : memory - DATA_START) - stackCut;
  const region = yield* unless(sys.region(size, true), 'ENOMEM');
  if (!region) {
    const [needed, free] = [size, (yield* sys.inspect()).memory.free].map(formatSize);
    throw new ErrnoError(
      'ENOMEM',
      `its variables and stack take ${needed}, and the board has ${free} of RAM free`,
    );
  }
  // After a spread, the engine would give each program's object a shape of its own, and reading them would be slow.
  return new Process({
    sys,
    image,
    name,
    mustSucceed,
    host,
    task,
    configuration,
    region,
    stackCut,
    options: Object.assign(options, { [ROOT]: given[ROOT] }),
  });
}
