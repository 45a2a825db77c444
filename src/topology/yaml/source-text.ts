import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { defined } from '../../common/assert.js';
import { partitionPoint } from '../../common/search.js';
import { messageOf, printable } from '../../common/text.js';
import { formatSize } from '../../common/units.js';
import { LIMITS } from '../limits.js';
import { whyMissing } from '../paths.js';
import { fatal, type Place } from '../problems.js';

const EXCERPT_MARGIN = 80;
/** By byte-order mark. */
const ENCODINGS: Readonly<Record<string, string>> = { fffe: 'utf-16le', feff: 'utf-16be' };

/** A topology file's text, with line ends made `\n`, and the places in it. */
export class SourceText {
  readonly text: string;
  private readonly lineStarts = [0];

  constructor(
    readonly file: string,
    text: string,
  ) {
    this.text = text.replace(/\r\n?/g, '\n');
    for (let end = this.text.indexOf('\n'); end >= 0; end = this.text.indexOf('\n', end + 1))
      this.lineStarts.push(end + 1);
  }

  at(offset: number): Place {
    return { where: this.where(offset), offset, excerpt: () => this.excerpt(offset) };
  }

  where(offset: number): string {
    const { line, start } = this.lineAt(offset);
    return `${this.file}:${line}:${offset - start + 1}`;
  }

  lineStart(offset: number): number {
    return this.lineAt(offset).start;
  }

  lineEnd(offset: number): number {
    return (this.lineStarts[this.lineAt(offset).line] ?? this.text.length + 1) - 1;
  }

  /** Of a very long line, only the part around the offset. */
  excerpt(offset: number): string {
    const { line, start } = this.lineAt(offset);
    const end = this.lineEnd(offset);
    const [from, to] = [Math.max(start, offset - EXCERPT_MARGIN), Math.min(end, offset + EXCERPT_MARGIN)];
    const before = (from > start ? '...' : '') + printable(this.text.slice(from, offset));
    const after = printable(this.text.slice(offset, to)) + (to < end ? '...' : '');
    const gutter = String(line).padStart(5);
    return `\n${gutter} | ${before}${after}\n${' '.repeat(gutter.length)} | ${blank(before)}^`;
  }

  private lineAt(offset: number): { line: number; start: number } {
    const { lineStarts } = this;
    const line = partitionPoint(lineStarts.length, (index) => defined(lineStarts[index]) <= offset);
    return { line, start: lineStarts[line - 1] ?? 0 };
  }
}

/** White space as wide as the text is on a terminal. */
function blank(text: string): string {
  return text
    .replace(/\p{M}/gu, '')
    .replace(/[\p{sc=Han}\p{sc=Hangul}\p{sc=Hiragana}\p{sc=Katakana}\p{Emoji_Presentation}]/gu, '  ')
    .replace(/[^\t]/gu, ' ');
}

/** Reads at most one byte past the limit, so that a huge file or an endless device is refused at once. */
async function readBytes(file: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  try {
    for await (const chunk of createReadStream(file, { end: LIMITS.fileBytes })) chunks.push(chunk as Buffer);
  } catch (error) {
    throw fatal(file, `the topology ${whyMissing(file) ?? `cannot be read: ${messageOf(error)}`}`);
  }
  const bytes = Buffer.concat(chunks);
  if (bytes.length <= LIMITS.fileBytes) return bytes;
  throw fatal(file, `the file is larger than the limit of ${formatSize(LIMITS.fileBytes)}`);
}

/** Drops a second byte-order mark, a final Ctrl-Z and a Markdown code fence. Every line keeps its number. */
function unwrapped(text: string): string {
  const bare = (text.endsWith('\x1a') ? text.slice(0, -1) : text).replace(/^\ufeff+/, '');
  const fence = /^(\s*)```\w*/;
  return fence.test(bare) ? bare.replace(fence, '$1').replace(/^```\s*$(?![^])/m, '') : bare;
}

export async function readSourceText(file: string): Promise<SourceText> {
  const bytes = await readBytes(file);
  const encoding = ENCODINGS[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  const text = new TextDecoder(encoding).decode(bytes);
  const source = new SourceText(file, unwrapped(text));
  if (text.includes('\0'))
    throw fatal(file, 'the file is binary, UTF-32, or UTF-16 with no byte-order mark; save it as UTF-8');
  const damaged = encoding === 'utf-8' && isUtf8(bytes) ? -1 : source.text.indexOf('\ufffd');
  if (damaged < 0) return source;
  const cause = encoding === 'utf-8' ? 'may be in a legacy code page such as Windows-1252' : 'is damaged';
  throw fatal(
    source.at(damaged),
    `this is not valid ${encoding.toUpperCase()}: the file ${cause}; save it as UTF-8`,
  );
}
