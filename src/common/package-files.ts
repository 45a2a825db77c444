import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

/** A file of this package, by its path from the root. It is the same from the source, the library and the bundle. */
export function packageFile(path: string): URL {
  return new URL(path, pathToFileURL(createRequire(import.meta.url).resolve('qplus-testbed/package.json')));
}
