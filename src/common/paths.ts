import { existsSync, realpathSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';

/** As `resolve`, and as the host does it: behind a linked folder, ".." leads to the parent of the link's target. */
export function resolveOnHost(folder: string, path: string): string {
  if (sep !== '/' || !`${folder}/${path}`.includes('..')) return resolve(folder, path);
  const whole = isAbsolute(path) ? path : `${isAbsolute(folder) ? '' : `${resolve()}/`}${folder}/${path}`;
  const parentOf = (child: string): string => dirname(existsSync(child) ? realpathSync.native(child) : child);
  return whole.split('/').reduce((start, name) => (name === '..' ? parentOf(start) : join(start, name)), '/');
}

/** A relative path that the host follows from `folder` to `path`. Both are absolute. */
export function wayFrom(folder: string, path: string): string {
  return relative(path.startsWith(folder + sep) ? folder : realpathSync.native(folder), path);
}
