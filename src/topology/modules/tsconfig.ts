import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { createFilesMatcher, createPathsMatcher, getTsconfig, parseTsconfig } from 'get-tsconfig';
import type { TsConfigJsonResolved, TsConfigResult } from 'get-tsconfig';

/** What the tsconfig.json that governs a user's file says. Throws if it cannot be read. */
export class Tsconfig {
  private readonly found: TsConfigResult | null;

  constructor(file: string) {
    const nearest = getTsconfig(dirname(file), 'tsconfig.json', new Map());
    // The parser would take it for an empty one.
    if (nearest && readFileSync(nearest.path).includes(0))
      throw new Error(`${nearest.path} is UTF-16: save it as UTF-8`);
    this.found = (nearest && referenceFor(file, nearest)) ?? nearest;
  }

  get options(): NonNullable<TsConfigJsonResolved['compilerOptions']> {
    return this.found?.config.compilerOptions ?? {};
  }

  hasPathsFor(id: string): boolean {
    return Object.keys(this.options.paths ?? {}).some((pattern) => {
      const [start = '', end] = pattern.split('*');
      return end === undefined ? id === start : id.startsWith(start) && id.endsWith(end);
    });
  }

  /** The paths that `paths` and `baseUrl` give for an import, in the order to try. */
  candidates(id: string): string[] {
    return (this.found && createPathsMatcher(this.found)?.(id)) ?? [];
  }
}

/** A tsconfig.json may only refer to others, as Vite's templates have it. */
function referenceFor(file: string, parent: TsConfigResult): TsConfigResult | undefined {
  if (createFilesMatcher(parent)(file)) return undefined;
  for (const reference of parent.config.references ?? []) {
    const target = resolve(dirname(parent.path), reference.path);
    const path = target.endsWith('.json') ? target : resolve(target, 'tsconfig.json');
    const child = { path, config: parseTsconfig(path, new Map()) };
    if (createFilesMatcher(child)(file)) return child;
  }
  return undefined;
}
