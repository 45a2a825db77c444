import { asWritten, decodeEntry } from './decode.js';
import { renameTag, type EntryFields } from './format.js';
import type { Found, Scan } from './scan.js';

/**
 * The old name of a rename that a power cut left with both, among the `names` in force. Tags have 16 bits, so hard links
 * can share one. A rename does not start from such a link, but volumes exist in which one did, and Linux may add a link
 * later. So a name is taken for the old one only if all else on flash agrees; in doubt both stay.
 */
export function oldNameOfUnfinishedRename(
  scan: Scan,
  names: readonly Found<EntryFields>[],
): Found<EntryFields> | undefined {
  // Nothing is written until a rename is finished.
  const last = names.find(
    ({ fields, block, offset, length }) =>
      fields.version === scan.highestVersion && offset + length === block.offset + block.end,
  )?.fields;
  if (!last?.supersedes) return undefined;
  const hasTag = (entry: EntryFields): boolean =>
    entry.inode === last.inode && entry.version < last.version && renameTag(entry) === last.supersedes;
  const [suspect, ...others] = names.filter(({ fields }) => hasTag(fields));
  if (!suspect || others.length > 0) return undefined;
  // If there is an obsolete entry for each rename that cites the tag, all have ended.
  const obsolete = scan.obsoleteEntries.flatMap(
    (node) => decodeEntry(asWritten(node, scan.order), scan.order) ?? [],
  );
  const renames = [...obsolete, ...names.map(({ fields }) => fields)].filter(
    ({ inode, supersedes }) => inode === last.inode && supersedes === last.supersedes,
  );
  const withTag = [suspect.fields, ...obsolete.filter(hasTag)];
  return countDistinct(withTag) > countDistinct(renames) ? undefined : suspect;
}

/** A collection leaves an obsolete twin of each entry that it moves. */
function countDistinct(entries: readonly EntryFields[]): number {
  return new Set(entries.map(({ parent, version, name }) => `${parent}/${version}/${name}`)).size;
}
