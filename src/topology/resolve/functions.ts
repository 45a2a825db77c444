import { parse } from 'node:path';
import { compileWith, type compile } from '../../c/compile.js';
import type { Build, BuildSettings } from '../../c/options.js';
import { entryOf } from '../../common/maps.js';
import { UsageError } from '../../common/usage-error.js';
import * as api from '../../kernel/api.js';
import { noteDiscarded } from '../../kernel/core/task/misuse.js';
import type { Entry } from '../entry.js';
import type { Reload, Topology } from '../model.js';
import type { Evaluate, Role, UserFunction, UserModules } from '../modules/modules.js';
import { hostPath } from '../paths.js';
import { describeFound } from '../schema/fields.js';

export interface Named {
  /** As it was written or, for a function that was given itself, its name. */
  run: string;
  name: string;
  found: UserFunction;
}

/** Finds the users' functions that a topology names. */
export class FunctionReader {
  /** What the topology's C was built from. */
  readonly sourcesOfC = new Set<string>();
  readonly programsInC = new Set<api.Program<never>>();
  readonly notices: string[] = [];
  private modules: UserModules | undefined;
  private readonly loaded = new Map<string, Promise<Named>>();

  constructor(
    readonly folder: string,
    private readonly evaluate: Evaluate,
    readonly buildSettings: BuildSettings,
  ) {}

  get files(): string[] {
    return [...this.sourcesOfC, ...(this.modules?.started.keys() ?? [])];
  }

  /** `entry` is `./file.ts`, `./file.ts#name` or a function. Gives undefined once it has reported why there is none. */
  async read(entry: Entry, role: Role): Promise<Named | undefined> {
    const written = entry.literal();
    if (typeof written === 'function') {
      // A function written in place is named after its key.
      const isNameless = written.name === '' || written.name === entry.key;
      const name = isNameless ? { program: 'task', check: 'check' }[role] : written.name;
      return { run: name, name, found: written as UserFunction };
    }
    if (typeof written !== 'string')
      return entry.reportValue(`expected a ${role}, found ${describeFound(entry)}`);
    try {
      return await entryOf(this.loaded, `${role} ${written}`, () => this.load(written, role));
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      return entry.report(error.message);
    }
  }

  readonly renew: Topology['renew'] = async (expect) => {
    const checks = expect.flatMap((each) => ('start' in each ? each.start : []));
    if (!this.modules?.haveState(checks)) return expect;
    const successors = await this.modules.renew(checks);
    return expect.map((each) =>
      'start' in each ? { ...each, start: successors.get(each.start) ?? each.start } : each,
    );
  };

  readonly reloadOf: Topology['reloadOf'] = ({ drivers, tasks }) => {
    const { modules } = this;
    const programs = [...drivers, ...tasks].map(({ program }) => program);
    if (!modules?.haveState(programs)) return undefined;
    return (() => modules.renew(programs, (load) => load())) as Reload;
  };

  private async load(run: string, role: Role): Promise<Named> {
    const [, file = run, exported = 'default'] = /^(.*)#([^#./\\]+)$/.exec(run) ?? [];
    const path = hostPath(this.folder, file);
    // Within `evaluate`, so that what it starts gets ready while the loader loads.
    const { UserModules } = await this.evaluate(() => import('../modules/modules.js'), file);
    this.modules ??= UserModules.create(
      { api: { ...api, compile: this.compilingOnce() }, discard: noteDiscarded },
      this.evaluate,
    );
    const found = await this.modules.find({ role, path, wrote: file, name: exported });
    return { run, found, name: exported === 'default' ? parse(path).name : exported };
  }

  /** A module that builds C as it loads would otherwise do so at every boot of every board. */
  private compilingOnce(): typeof compile {
    const programs = new Map<string, ReturnType<typeof compile>>();
    return (file: string | URL, build?: Build) =>
      entryOf(programs, JSON.stringify([file, build]), async () => {
        const program = await compileWith(this.buildSettings, file, build);
        this.programsInC.add(program);
        return program;
      });
  }
}
