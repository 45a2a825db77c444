import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, dirname } from 'node:path';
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
 * Looks beside this package, and then from `folder` up, which serves a global `qplus` too. Only the exact versions will do:
 * another compiler would charge other times for the same loops.
 */
export function findPackages(folder: string): Packages {
  const own = packageFile('package.json');
  const peers = Object.entries(manifestAt(own).peerDependencies);
  const versions = peers.map(([name, version]) => `${name}@${version}`).join(' ');
  const [clang] = peers.map(([name, version]) =>
    [own, join(folder, 'package.json'), join(process.cwd(), 'package.json')]
      .flatMap((from) => createRequire(from).resolve.paths(name) ?? [])
      .map((modules) => join(modules, name, 'package.json'))
      .filter((path) => existsSync(path) && manifestAt(path).version === version)
      .map((path) => dirname(path))
      .at(0),
  );
  if (!clang) throw new MissingToolchain(`npm install --save-dev ${versions}`);
  return {
    versions,
    llvm: join(clang, 'gen/llvm.core.wasm'),
    resources: join(clang, 'gen/llvm-resources.tar'),
  };
}
