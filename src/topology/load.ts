import { dirname, parse, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ObjectEntry, type Entry } from './entry.js';
import type { Topology } from './model.js';
import { Problems } from './problems.js';
import { readBoards } from './resolve/boards.js';
import { readExpectations } from './resolve/expectations.js';
import { readExposes } from './resolve/exposes.js';
import { readFamilies, readRemotes } from './resolve/families.js';
import { readLinks } from './resolve/links.js';
import { Names } from './resolve/names.js';
import { readScenario } from './resolve/scenario.js';
import { readFields } from './schema/fields.js';
import type { TopologyInput } from './schema/input.js';
import { FREE_KEYS, TOPOLOGY } from './schema/schema.js';

export type { BoardInput, TopologyInput } from './schema/input.js';
export { TopologyError } from './problems.js';

/** What it gives is sound only if it reported no problem. */
async function readTopology(root: Entry, file: string | undefined): Promise<Topology> {
  const { values, at } = readFields(root, TOPOLOGY, 'the topology', FREE_KEYS);
  const { network = 'host', seed = 1, duration } = values;
  const name = values.name ?? (file === undefined ? 'topology' : parse(file).name);
  const families = readFamilies(at.boards);
  const remotes = readRemotes(at.remotes, families);
  const names = new Names(families, remotes);
  const boards = await readBoards(families, names, resolve(dirname(file ?? '.')));
  const exposes = readExposes(families, names);
  const { cables, linkRules } = readLinks(at.links, names);
  const scenario = readScenario(at.scenario, names, cables, duration);
  const expect = readExpectations(at.expect, names, duration);
  return {
    name,
    file,
    network,
    seed,
    duration,
    boards,
    exposes,
    cables,
    linkRules,
    remotes,
    scenario,
    expect,
  };
}

function fileOf(source: string | URL | TopologyInput): string | undefined {
  if (typeof source === 'string') return source.startsWith('file://') ? fileURLToPath(source) : source;
  return source instanceof URL ? fileURLToPath(source) : undefined;
}

/**
 * Reads a YAML file or an object, and evaluates the users' files that it names, afresh on every call.
 * Throws a TopologyError that lists every problem.
 */
export async function loadTopology(source: string | URL | TopologyInput): Promise<Topology> {
  const problems = new Problems();
  const file = fileOf(source);
  const root =
    file === undefined
      ? new ObjectEntry(problems, source)
      : await (await import('./yaml/yaml.js')).readYaml(file, problems);
  const topology = await readTopology(root, file);
  problems.throwIfAny();
  return topology;
}
