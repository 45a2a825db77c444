import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { defined } from '../../common/assert.js';
import { packageFile } from '../../common/package-files.js';
import { MissingToolchain } from '../errors.js';

/** The files of the optional package. */
export interface Packages {
  /** Its name and version. */
  readonly versions: string;
  readonly llvm: string;
  /** A tar file of the C and C++ libraries and their headers. */
  readonly resources: string;
}

interface Manifest {
  version: string;
  peerDependencies: Record<string, string>;
}

const manifestAt = (path: string | URL): Manifest => JSON.parse(readFileSync(path, 'utf8')) as Manifest;

/**
 * Looks beside this package, and then from `folder` up, which serves a global `qplus` too. Only the exact version will do:
 * another compiler would charge other times for the same loops.
 */
export function findPackages(folder: string): Packages {
  const own = packageFile('package.json');
  const [name, version] = defined(Object.entries(manifestAt(own).peerDependencies)[0]);
  const versions = `${name}@${version}`;
  const clang = [own, join(folder, 'package.json'), join(process.cwd(), 'package.json')]
    .flatMap((from) => createRequire(from).resolve.paths(name) ?? [])
    .map((modules) => join(modules, name))
    .find(
      (path) =>
        existsSync(join(path, 'package.json')) && manifestAt(join(path, 'package.json')).version === version,
    );
  if (!clang) throw new MissingToolchain(`npm install --save-dev ${versions}`);
  return {
    versions,
    llvm: join(clang, 'gen/llvm.core.wasm'),
    resources: join(clang, 'gen/llvm-resources.tar'),
  };
}
