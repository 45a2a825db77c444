import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { TaskSpec } from '../../board/spec.js';
import { C_PROGRAM } from '../../c/options.js';
import { isCProgram } from '../../c/compile.js';
import { didYouMean } from '../../common/suggest.js';
import { quote } from '../../common/units.js';
import type { Program } from '../../kernel/calls/sys.js';
import { DEFAULT_PRIORITY } from '../../kernel/core/task/task.js';
import { BUILT_INS } from '../../programs/programs.js';
import type { Entry } from '../entry.js';
import { hostPath } from '../paths.js';
import { readFields, readList, type Fields } from '../schema/fields.js';
import { DRIVER, TASK } from '../schema/schema.js';
import { CReader } from './c-programs.js';
import type { FunctionReader } from './functions.js';
import type { Family, Names } from './names.js';
import { readOptions } from './options.js';

type Found = Pick<TaskSpec, 'run' | 'program' | 'name'>;

const isPath = (run: string): boolean => /[/\\]|\.\w/.test(run);

/** A task or a driver may be written as its `run` alone. */
function readKeys(entry: Entry, role: 'task' | 'driver'): Fields<typeof TASK> {
  if (entry.shape === 'scalar') return { values: {}, at: { run: entry } };
  return readFields(entry, role === 'task' ? TASK : DRIVER, `a ${role}`);
}

/** Reads boards' `tasks` and `drivers`, and loads the users' files that they name. */
export class TaskReader {
  private readonly c: CReader;

  constructor(
    private readonly functions: FunctionReader,
    private readonly names: Names,
  ) {
    this.c = new CReader(functions, names);
  }

  async read(list: Entry, role: 'task' | 'driver', family: Family): Promise<TaskSpec[]> {
    const specs: TaskSpec[] = [];
    for (const entry of readList(list)) {
      const { values, at } = readKeys(entry, role);
      const found = at.run && (await this.find(at.run, at.with, at.build));
      const builtIn = BUILT_INS.get(at.run?.text ?? '');
      family.runsUserCode ||= !builtIn;
      for (const component of builtIn?.needs ?? [])
        this.names.need(at.run ?? entry, family.members, component);
      if (found === undefined) continue;
      const { name = found.name, priority = DEFAULT_PRIORITY } = values;
      specs.push({ ...found, name, priority });
    }
    return specs;
  }

  private async find(
    run: Entry,
    given: Entry | undefined,
    build: Entry | undefined,
  ): Promise<(Found & Pick<TaskSpec, 'args' | 'isScript'>) | undefined> {
    const isC = isPath(run.text) && isCProgram(hostPath(this.functions.folder, run.text));
    if (!isC) build?.reportKey('"build" is for a C program, and this task runs none');
    const builtIn = BUILT_INS.get(run.text);
    if (builtIn) {
      const args = readOptions(builtIn, given, run, this.names);
      return { run: run.text, name: run.text, program: builtIn.program, args, isScript: false };
    }
    const found = await (isC ? this.findC(run, build) : this.findOwn(run));
    if (isC || (found && C_PROGRAM in found.program)) {
      const args = this.c.readWith(given, run);
      const program = found && (Reflect.get(found.program, C_PROGRAM) as Program);
      return program && { ...found, program, args, isScript: false };
    }
    return found && { ...found, args: given?.data() ?? {}, isScript: true };
  }

  private async findC(entry: Entry, build: Entry | undefined): Promise<Found | undefined> {
    const program = await this.c.read(entry, build);
    return program && { run: entry.text, name: program.name, program };
  }

  private async findOwn(entry: Entry): Promise<Found | undefined> {
    const run = entry.literal();
    if (typeof run === 'string' && !isPath(run))
      return entry.report(`unknown built-in program ${quote(run)}`, () => this.hint(run));
    const named = await this.functions.read(entry, 'program');
    return named && { run: named.run, name: named.name, program: named.found as Program };
  }

  private hint(run: string): string {
    const file = [`${run}.ts`, `${run}.js`, `${run}.c`].find((name) =>
      existsSync(join(this.functions.folder, name)),
    );
    return file === undefined ? didYouMean(run, BUILT_INS.keys()) : `; did you mean "./${file}"?`;
  }
}
