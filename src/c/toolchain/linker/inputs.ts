// The user's objects and archives, as the linker is to see them.

import { readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { resolveOnHost } from '../../../common/paths.js';
import { printable } from '../../../common/text.js';
import { reading, UsageError } from '../../../common/usage-error.js';
import { ObjectFile } from './object.js';

const [ARCHIVE, THIN_ARCHIVE] = ['!<arch>\n', '!<thin>\n'];
/** A member's header, and where its size stands in that. */
const [HEADER, SIZE_AT, SIZE_END] = [60, 48, 58];
const INDEX = /^(?:\/|\/SYM64\/)$/;
const LONG_NAMES = '//';
/** How the objects of Linux, macOS and LLVM's link-time optimiser begin. */
const FOREIGN = /^(?:\x7fELF|\xcf\xfa\xed\xfe|BC\xc0\xde)/;

interface Member {
  readonly header: string;
  readonly content: Buffer | ObjectFile;
}

export class LinkInput {
  readonly objects: ObjectFile[] = [];
  /** The file, and the members of a thin archive. */
  readonly read: string[] = [];
  /** Absent unless it is an archive. They lack its index, which the linker does without. */
  private readonly members: Member[] | undefined;

  /** Throws a UsageError. */
  constructor(readonly path: string) {
    const bytes = this.readFile(path);
    const start = bytes.toString('latin1', 0, ARCHIVE.length);
    if (start === ARCHIVE || start === THIN_ARCHIVE)
      this.members = this.membersOf(bytes, start === THIN_ARCHIVE);
    else this.objectOf(bytes, path);
  }

  /** Gives the file to link: its own, or a copy in `folder` if a symbol was changed. */
  place(folder: string, number: number): string {
    const contents = new Map(this.objects.map((object) => [object, object.rewritten()]));
    if (this.objects.every((object) => contents.get(object) === object.bytes)) return this.path;
    const members = this.members?.flatMap(({ header, content }) => {
      const bytes = content instanceof ObjectFile ? (contents.get(content) as Buffer) : content;
      const size = String(bytes.length).padEnd(SIZE_END - SIZE_AT);
      const sized = header.slice(0, SIZE_AT) + size + header.slice(SIZE_END);
      return [Buffer.from(sized, 'latin1'), bytes, Buffer.alloc(bytes.length % 2, '\n')];
    });
    const copy = join(folder, `${number}-${basename(this.path)}`);
    writeFileSync(copy, Buffer.concat(members ? [Buffer.from(ARCHIVE), ...members] : [...contents.values()]));
    return copy;
  }

  private membersOf(bytes: Buffer, isThin: boolean): Member[] {
    const members: Member[] = [];
    let longNames = Buffer.alloc(0);
    for (let at = ARCHIVE.length; at < bytes.length; at += at % 2) {
      const header = bytes.toString('latin1', at, (at += HEADER));
      const [field, size] = [header.slice(0, 16).trimEnd(), parseInt(header.slice(SIZE_AT))];
      const isOwn = INDEX.test(field) || field === LONG_NAMES;
      const held = isThin && !isOwn ? undefined : bytes.subarray(at, (at += size));
      if (!(size >= 0 && at <= bytes.length)) throw damaged(this.path);
      if (field === LONG_NAMES && held) members.push({ header, content: (longNames = Buffer.from(held)) });
      if (isOwn) continue;
      const from = field.startsWith('/') ? Number(field.slice(1)) : undefined;
      const name =
        from === undefined
          ? field.slice(0, -1)
          : longNames.toString('utf8', from, longNames.indexOf('/\n', from));
      const content = held ?? this.readFile(resolveOnHost(dirname(this.path), name));
      members.push({ header, content: this.objectOf(content, `${this.path}(${name})`) ?? content });
    }
    return members;
  }

  /** What else the file may be is left for the linker to say. */
  private objectOf(bytes: Buffer, name: string): ObjectFile | undefined {
    const start = bytes.toString('latin1', 0, 4);
    if (FOREIGN.test(start))
      throw new UsageError(
        printable(`error: ${name} was not built for a board: build it from source with qplus-cc`),
      );
    if (start !== '\0asm') return undefined;
    try {
      return this.objects[this.objects.push(new ObjectFile(bytes)) - 1];
    } catch {
      throw damaged(name);
    }
  }

  private readFile(path: string): Buffer {
    this.read.push(path);
    return reading(path, () => readFileSync(path));
  }
}

const damaged = (name: string): UsageError =>
  new UsageError(printable(`error: ${name} is damaged: build it again`));
