import { readFileSync } from 'node:fs';
import { packageFile } from './package-files.js';

/** The version and a digest of the source, so that two builds which may behave differently never share it. */
export const release = (): string => readFileSync(packageFile('dist/release.txt'), 'utf8').trim();
