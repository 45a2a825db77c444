import { createHash } from 'node:crypto';
import { accessSync, constants, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { realpathSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, parse, relative, sep } from 'node:path';
import { formatSanitizers } from '../../c/sanitize.js';
import { writeWhole, type Inputs } from '../../common/output-files.js';
import { exactDuration } from '../../common/units.js';
import { writing } from '../../common/usage-error.js';
import type { Trial } from '../judge/trial.js';
import { hasFailed } from '../judge/verdict.js';
import {
  failureKey,
  failureTime,
  runIn,
  type Attempt,
  type TrialContext,
  type HuntTarget,
} from './attempt.js';
import { frozen, type Finding } from './finding.js';

/** The paths of one failure's files. */
export interface Artifacts {
  /** Absent for a topology that was given as an object. */
  topology?: string | undefined;
  trace: string;
  report: string;
}

export interface Evidence extends Finding {
  artifacts?: Artifacts | undefined;
  /** The run that wrote the trace went another way. */
  isAstray?: boolean | undefined;
}

/** Makes the folder, and gives each file's start of a path in it. No two are alike, even where case does not count. */
export function artifactStems(folder: string, files: readonly string[]): string[] {
  writing(folder, () => {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
  });
  const taken = new Set<string>();
  return files.map((file) => {
    const { name } = parse(file);
    let stem = name;
    for (let count = 2; taken.has(stem.toLowerCase()); count++) stem = `${name}-${count}`;
    taken.add(stem.toLowerCase());
    return join(folder, stem);
  });
}

/** Throws a UsageError if an artifact of one of these seeds would overwrite an input. */
export function checkArtifacts(
  stem: string,
  isRun: (seed: number) => boolean,
  inputs: Inputs,
  flag: string,
): void {
  for (const name of writing(stem, () => readdirSync(dirname(stem)))) {
    const [, start, seed] = /^(.*)-seed-(\d+)\.(?:yaml|jsonl|html)$/s.exec(name) ?? [];
    if (start === basename(stem) && isRun(Number(seed)))
      inputs.protect(`${flag}:`, join(dirname(stem), name));
  }
}

/** A last line by which a topology is known for an artifact that nobody has edited. */
const sealOf = (text: string): string =>
  `# A later test may replace this file, unless it is edited. ${createHash('sha256').update(text).digest('hex').slice(0, 12)}\n`;

/** One that is free, or holds only an earlier artifact. */
function topologyPath(start: string): string {
  const isFree = (path: string): boolean => {
    if (!existsSync(path)) return true;
    const text = writing(path, () => readFileSync(path, 'utf8'));
    const body = text.slice(0, -sealOf('').length);
    return text === body + sealOf(body);
  };
  let path = `${start}.yaml`;
  for (let count = 2; !isFree(path); count++) path = `${start}-${count}.yaml`;
  return path;
}

function outputsOf(stem: string, seed: number, suffix = ''): Pick<Artifacts, 'trace' | 'report'> {
  return { trace: `${stem}-seed-${seed}.jsonl${suffix}`, report: `${stem}-seed-${seed}.html${suffix}` };
}

/** A run on the host network may never come again, so it is traced as it goes, and the files are kept if it fails. */
export async function tracedIfLive(
  target: HuntTarget,
  seed: number,
  run: (trial: Trial) => Promise<Attempt>,
): Promise<Attempt> {
  const stem = target.artifacts;
  if (stem === undefined || target.network !== 'host') return run(target.trial(seed));
  const [partial, whole] = [outputsOf(stem, seed, '.partial'), outputsOf(stem, seed)];
  try {
    const result = await run({ ...target.trial(seed), ...partial, payloads: true });
    for (const key of hasFailed(result) ? (['trace', 'report'] as const) : [])
      writing(whole[key], () => renameSync(partial[key], whole[key]));
    return result;
  } finally {
    for (const path of Object.values(partial)) rmSync(path, { force: true });
  }
}

/** Writes the topology that repeats a finding, if artifacts are wanted, and the trace and report of a run of that very file. */
export async function withArtifacts(
  context: TrialContext,
  target: HuntTarget,
  finding: Finding,
): Promise<Evidence> {
  const { seed, story, result } = finding;
  const stem = target.artifacts;
  if (stem === undefined || result.isFatal || context.stop?.aborted) return finding;
  const network = story && story.state !== 'unproven' ? 'virtual' : target.network;
  const trial: Trial = { ...target.trial(seed), network, logLevel: 'silent' };
  const topology = target.outline.file === undefined ? undefined : topologyPath(`${stem}-seed-${seed}`);
  if (topology !== undefined) await writeTopology(topology, target, trial, finding);
  const outputs = outputsOf(stem, seed);
  const artifacts = { topology, ...outputs };
  if (network === 'host') return { ...finding, artifacts };
  const loaded = topology
    ? await context.load(topology)
    : frozen(await context.load(target.file), story?.steps ?? []);
  const until = failureTime(result) < result.simulated ? failureTime(result) : undefined;
  const traced = await runIn(context, loaded, { ...trial, ...outputs, payloads: true, until });
  return { ...finding, artifacts, isAstray: failureKey(traced) !== failureKey(result) };
}

async function writeTopology(
  path: string,
  { file, outline }: HuntTarget,
  trial: Trial,
  { story }: Finding,
): Promise<void> {
  const { isWithin, keysOf, stepInput, yamlText } = await import('../../topology/yaml/write.js');
  const { network, seed, duration } = trial;
  const folder = wayTo(outline.folder, dirname(path));
  const settings: [string, unknown][] = Object.entries({ name: outline.name, folder, network, seed });
  if (duration !== undefined) settings.push(['duration', exactDuration(duration)]);
  if (outline.programsInC.size > 0) settings.push(['sanitize', formatSanitizers(outline.sanitizers)]);
  // The settings stand first, and win.
  const keys = new Map([...settings, ...(await keysOf(file)), ...settings]);
  if (trial.sanitize !== undefined) for (const build of buildsIn(keys)) build.delete('sanitize');
  // A run that was shortened never came to the rest.
  const listOf = (key: string): unknown[] =>
    [keys.get(key) ?? []].flat().filter((entry) => isWithin(entry, duration ?? Infinity));
  const scenario = [...listOf('scenario'), ...(story?.steps.map(stepInput) ?? [])];
  const expectations = listOf('expect').filter((entry) => entry instanceof Map);
  const expect = expectations.length > 0 ? expectations : 'no-crash';
  for (const key of ['chaos', 'scenario', 'expect']) keys.delete(key);
  if (scenario.length > 0) keys.set('scenario', scenario);
  const text = yamlText(keys.set('expect', expect));
  writeWhole(path, text + sealOf(text));
}

/** Each task's `build`, as `keysOf` gives it. */
function buildsIn(keys: Map<string, unknown>): Map<unknown, unknown>[] {
  const mapsAt = (owner: unknown, key: string): Map<unknown, unknown>[] =>
    owner instanceof Map ? [owner.get(key) as unknown].flat().filter((value) => value instanceof Map) : [];
  const boards = mapsAt(keys, 'boards').flatMap((all) => [...all.values()]);
  return boards.flatMap((board) => mapsAt(board, 'tasks')).flatMap((task) => mapsAt(task, 'build'));
}

/** Relative if both lie in the working folder, which may then be moved as a whole. */
function wayTo(target: string, from: string): string {
  const [to, start, here] = [realpathSync(target), realpathSync(from), realpathSync('.')];
  const isInside = (folder: string): boolean =>
    relative(here, folder).split(sep)[0] !== '..' && !isAbsolute(relative(here, folder));
  return ([to, start].every(isInside) ? relative(start, to) || '.' : to).replaceAll(sep, '/');
}
