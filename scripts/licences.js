import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The licence of each package among a bundle's `inputs`, and the notices in its files, as comments that travel with the bundle. */
export function licencesOf(inputs, root) {
  const folders = inputs.flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []);
  const licences = [...new Set(folders)].map((folder) => licenceIn(join(root, folder)));
  const notices = inputs
    .filter((input) => input.includes('node_modules/'))
    .flatMap((input) => noticesIn(join(root, input)));
  return [...licences, ...new Set(notices)].join('');
}

/** A package may carry others' code, whose notices its own licence lacks. */
function noticesIn(file) {
  const comments = readFileSync(file, 'utf8').match(/^\s*\/\*[^]*?\*\//gm) ?? [];
  return comments
    .filter((comment) => /copyright|@license/i.test(comment))
    .map((comment) => `${comment.trim()}\n`);
}

function licenceIn(folder) {
  const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const licence = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
  if (!licence) throw new Error(`${name} has no licence file to bundle`);
  return `/*! ${name} ${version}\n\n${readFileSync(join(folder, licence), 'utf8').trim()}\n*/\n`;
}
