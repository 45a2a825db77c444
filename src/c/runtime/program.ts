import { ErrnoError, type Op, type Program, type Sys } from '../../kernel/api.js';
import { DATA_START } from '../abi.js';
import { C_PROGRAM, describeIssues, OPTIONS, type ProgramOptions } from '../options.js';
import { checkImports, importsFor } from './calls/calls.js';
import { Image } from './image.js';
import { Process } from './process.js';

/** The program that runs a finished .wasm. Throws a UsageError whose message follows the file's name. */
export function programOf(bytes: Uint8Array, name: string): Program<ProgramOptions, number> {
  const image = new Image(bytes);
  checkImports(image);
  function* program(sys: Sys, given: ProgramOptions = {}): Op<number> {
    const { data: options, error } = OPTIONS.safeParse(given);
    if (error)
      throw new ErrnoError('EINVAL', `a C program takes { argv, env, paths }: ${describeIssues(error)}`);
    const configuration = yield* sys.sysconf();
    const task = yield* sys.self();
    const region = yield* sys.region(image.layout.memory - DATA_START);
    return yield* new Process({ sys, task, configuration, region, image, name, options }, importsFor).run();
  }
  return Object.defineProperties(program, { name: { value: name }, [C_PROGRAM]: { value: true } });
}
