import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { loadTopology, TopologyError } from '../../src/topology/load.js';

/** A folder outside any package, with a space and a non-ASCII letter in its path. It goes when the test ends. */
export function folderWith(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'qplus tëst ')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export const fileWith = (yaml, files = {}) => join(folderWith({ 't.yaml': yaml, ...files }), 't.yaml');

export const loadYaml = (yaml, files = {}) => loadTopology(fileWith(yaml, files));

export async function errorOf(loading) {
  const error = await loading.then(
    () => new Error('the topology was accepted'),
    (thrown) => thrown,
  );
  if (!(error instanceof TopologyError)) throw error;
  return error;
}

/** Each problem as `line:column message`, or `path message` for an object, with the folder left out. */
export async function problemsOf(source, files = {}) {
  const file = typeof source === 'string' || Buffer.isBuffer(source) ? fileWith(source, files) : undefined;
  const { problems } = await errorOf(loadTopology(file ?? source));
  const lines = problems.map(({ where, message }) => `${where} ${message}`);
  return file
    ? lines.map((line) => line.replaceAll(`${file}:`, '').replaceAll(`${dirname(file)}/`, ''))
    : lines;
}
