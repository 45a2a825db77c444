import { realpathSync, statSync } from 'node:fs';
import { dirname, parse } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SANITIZER, type BuildSettings } from '../c/options.js';
import { parseSanitizers, type Sanitize } from '../c/sanitize.js';
import { resolveOnHost } from '../common/paths.js';
import { quote } from '../common/units.js';
import { UsageError } from '../common/usage-error.js';
import { portName } from '../net/specs.js';
import { ObjectEntry, type Entry } from './entry.js';
import { migrate } from './migration.js';
import type { Topology } from './model.js';
import type { Evaluate } from './modules/modules.js';
import { hostPath } from './paths.js';
import { Problems } from './problems.js';
import { readBoards } from './resolve/boards.js';
import { readChaos } from './resolve/chaos.js';
import { readExpectations } from './resolve/expectations.js';
import { HostPorts, readExposes } from './resolve/exposes.js';
import { readFamilies, readRemotes } from './resolve/families.js';
import { FunctionReader } from './resolve/functions.js';
import { readLinks } from './resolve/links.js';
import { Names } from './resolve/names.js';
import { readScenario, scopeOf } from './resolve/scenario.js';
import { readFields, readWords } from './schema/fields.js';
import type { TopologyInput } from './schema/input.js';
import { FREE_KEYS, NO_CRASH, TOPOLOGY } from './schema/schema.js';
import { readSource } from './source.js';

export type { BoardInput, StepInput, TopologyInput } from './schema/input.js';
export type { Check } from './model.js';
export type { Evaluate };
export { TopologyError } from './problems.js';

/** Each of these replaces the topology's own value. */
export interface Overrides {
  network?: 'host' | 'virtual' | undefined;
  seed?: number | undefined;
  /** Milliseconds. */
  duration?: number | undefined;
  payloads?: boolean | undefined;
  /** The checks that are built into its C. */
  sanitize?: Sanitize | undefined;
}

/** What must be known before its C is built. */
export interface Building extends Pick<Overrides, 'sanitize'>, Pick<BuildSettings, 'debugger'> {
  hasCoverage?: boolean | undefined;
}

/** What it gives is sound only if it reported no problem. */
async function readTopology(
  source: Entry,
  file: string | undefined,
  building: Building,
  evaluate: Evaluate,
): Promise<Topology> {
  const { root, notices, sanitize: migrated } = migrate(source);
  const { values, at } = readFields(root, TOPOLOGY, 'the topology', FREE_KEYS);
  const { network = 'host', seed = 1, duration, strict = true, payloads = false } = values;
  const name = values.name ?? (file === undefined ? 'topology' : parse(file).name);
  const families = readFamilies(at.boards);
  const remotes = readRemotes(at.remotes, families);
  const names = Names.of(families, remotes);
  const folder = readFolder(at.folder, resolveOnHost('.', dirname(file ?? '.')));
  const sanitize = readSanitize(at.sanitize) ?? migrated;
  const functions = new FunctionReader(folder, evaluate, {
    sanitize,
    sanitizeAll: building.sanitize,
    coverage: building.hasCoverage,
    debugger: building.debugger,
  });
  const boards = await readBoards(families, names, functions);
  const hostPorts = new HostPorts();
  const ofBoards = readExposes(families, names, hostPorts);
  const { exposes: ofBuses, ...links } = readLinks(at.links, names, hostPorts);
  const media = links.media.flatMap((medium) =>
    medium.ports.map((port) => [portName(port), medium] as const),
  );
  const behindNat = links.linkRules.flatMap(({ nat, between }) => (nat === undefined ? [] : [...between[0]]));
  const scope = { ...scopeOf({ names, media: new Map(media), behindNat: new Set(behindNat) }), names };
  const scenario = readScenario(at.scenario, scope, duration);
  const chaos = readChaos(at.chaos, { boards, scope, duration });
  const isBare = at.expect?.text === NO_CRASH;
  const expect = isBare ? [] : await readExpectations(at.expect, names, functions, duration);
  const images = boards.map(({ flash }) => flash.image);
  return {
    name,
    file,
    folder,
    inputs: [...new Set([file, ...functions.files, ...images].filter((path) => path !== undefined))],
    network,
    seed,
    duration,
    strict,
    payloads,
    boards,
    exposes: [...ofBoards, ...ofBuses],
    ...links,
    remotes,
    scope,
    scenario,
    chaos,
    expect,
    isTest: isBare || expect.length > 0 || chaos.length > 0,
    notices: [...notices, ...functions.notices],
    programsInC: functions.programsInC,
    sanitizers: parseSanitizers(building.sanitize ?? sanitize),
    reloadOf: functions.reloadOf,
    renew: functions.renew,
  };
}

function readSanitize(entry: Entry | undefined): Sanitize | undefined {
  if (!entry) return undefined;
  const words = readWords(entry, SANITIZER);
  if (!words.includes('none') || words.length === 1) return words;
  return entry.reportValue('"none" cannot go with a sanitizer');
}

function readFolder(entry: Entry | undefined, own: string): string {
  if (!entry?.text) return own;
  const folder = hostPath(realpathSync(own), entry.text);
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    entry.reportValue(`there is no folder ${quote(entry.text)}`);
  return folder;
}

export function fileOf(source: string | URL | TopologyInput): string | undefined {
  if (typeof source === 'string') return source.startsWith('file://') ? fileURLToPath(source) : source;
  return source instanceof URL ? fileURLToPath(source) : undefined;
}

export function override(topology: Topology, overrides: Overrides): Topology {
  const { network = topology.network, seed = topology.seed, duration = topology.duration } = overrides;
  if (network !== 'host' && network !== 'virtual')
    throw new UsageError(`network is host or virtual, not ${String(network)}`);
  if (!Number.isSafeInteger(seed) || seed < 0)
    throw new UsageError(`a seed is a whole number, not ${String(seed)}`);
  return { ...topology, network, seed, duration, payloads: overrides.payloads ?? topology.payloads };
}

/**
 * Reads a YAML file or an object, and evaluates the users' files that it names, afresh on every call.
 * Throws a TopologyError that lists every problem.
 */
export async function loadTopology(
  source: string | URL | TopologyInput,
  overrides: Overrides & Building = {},
  evaluate: Evaluate = (load) => load(),
): Promise<Topology> {
  parseSanitizers(overrides.sanitize);
  const problems = new Problems();
  const file = fileOf(source);
  const root = file === undefined ? new ObjectEntry(problems, source) : await readSource(file, problems);
  const topology = await readTopology(root, file, overrides, evaluate);
  problems.throwIfAny();
  return override(topology, overrides);
}
