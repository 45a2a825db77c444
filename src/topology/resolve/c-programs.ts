import { isAbsolute } from 'node:path';
import { BuildError, MissingToolchain } from '../../c/errors.js';
import { BUILD, OPTIONS, type Build } from '../../c/options.js';
import { wayFrom } from '../../common/paths.js';
import { entryOf } from '../../common/maps.js';
import { UsageError } from '../../common/usage-error.js';
import type { Program } from '../../kernel/calls/sys.js';
import type { Entry } from '../entry.js';
import { hostPath, whyMissing } from '../paths.js';
import type { FunctionReader } from './functions.js';
import type { Names } from './names.js';
import { readOptions } from './options.js';

/** Builds the C programs that a topology names, each once. */
export class CReader {
  private readonly built = new Map<string, Promise<Program | undefined>>();
  private lacksToolchain = false;

  constructor(
    private readonly functions: FunctionReader,
    private readonly names: Names,
  ) {}

  readWith(given: Entry | undefined, run: Entry): unknown {
    return readOptions({ options: OPTIONS }, given, run, this.names, 'a C program');
  }

  /** Gives undefined once it has reported why there is no program. */
  async read(run: Entry, buildEntry: Entry | undefined): Promise<Program | undefined> {
    const build = readOptions({ options: BUILD }, buildEntry, run, this.names, 'a build') as
      Build | undefined;
    const { folder } = this.functions;
    const path = hostPath(folder, run.text);
    const missing = whyMissing(path);
    if (missing !== undefined) return run.report(`the program "${run.text}" ${missing}`);
    const file = isAbsolute(run.text) ? path : wayFrom(folder, path);
    return build && entryOf(this.built, JSON.stringify([file, build]), () => this.build(run, file, build));
  }

  private async build(run: Entry, file: string, build: Build): Promise<Program | undefined> {
    const { loadC } = await import('../../c/load.js');
    const { folder, buildSettings, sourcesOfC, programsInC } = this.functions;
    try {
      const { program, inputs, notice } = await loadC(folder, file, build, buildSettings);
      for (const path of inputs) sourcesOfC.add(path);
      programsInC.add(program);
      if (notice) this.functions.notices.push(notice);
      return program;
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      if (error instanceof BuildError)
        return run.report(`the program "${run.text}" does not build`, undefined, error.message);
      if (error instanceof MissingToolchain && this.lacksToolchain) return undefined;
      this.lacksToolchain ||= error instanceof MissingToolchain;
      return run.report(error.message);
    }
  }
}
