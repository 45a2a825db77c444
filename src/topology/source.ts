import { basename, parse } from 'node:path';
import { isCProgram } from '../c/compile.js';
import { ObjectEntry, type Entry } from './entry.js';
import type { Problems } from './problems.js';

/** Reads a topology's file. A C program stands for one board that runs it to its end, in virtual time. */
export async function readSource(file: string, problems: Problems): Promise<Entry> {
  if (!isCProgram(file)) return (await import('./yaml/yaml.js')).readYaml(file, problems);
  const task = { run: `./${basename(file)}`, name: 'main', with: { paths: { '/tmp': '/flash' } } };
  const topology = {
    name: parse(file).name,
    network: 'virtual',
    boards: { board: { tasks: [task] } },
    expect: [{ board: 'board', exits: task.name }],
  };
  const root = new ObjectEntry(problems, topology);
  root.file = file;
  return root;
}
