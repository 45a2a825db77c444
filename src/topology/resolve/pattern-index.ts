/** Up to this many patterns, trying every name is quicker than building the index. */
const PATTERNS_WITHOUT_INDEX = 16;

/** Whether the name is these parts in order, with anything between them. Never backtracks. */
function fits(name: string, parts: readonly string[]): boolean {
  const [first = '', last = ''] = [parts[0], parts.at(-1)];
  if (!name.startsWith(first) || !name.endsWith(last)) return false;
  let from = first.length;
  for (const part of parts.slice(1, -1)) {
    const found = name.indexOf(part, from);
    if (found < 0) return false;
    from = found + part.length;
  }
  return from <= name.length - last.length;
}

/** Every run of three characters with no `*`, where a space marks the text's two ends. */
function trigrams(text: string): string[] {
  const marked = ` ${text} `;
  const runs = Array.from({ length: text.length }, (_, start) => marked.slice(start, start + 3));
  return runs.filter((run) => !run.includes('*'));
}

function indexByTrigram(names: readonly string[]): Map<string, string[]> {
  const index = new Map<string, string[]>();
  for (const name of names) {
    for (const trigram of trigrams(name)) {
      const holders = index.get(trigram);
      if (holders === undefined) index.set(trigram, [name]);
      else if (holders.at(-1) !== name) holders.push(name);
    }
  }
  return index;
}

/** Finds the names that match a pattern with `*`, trying only those that hold its rarest three characters. */
export class PatternIndex {
  private index: Map<string, string[]> | undefined;
  private patternsSeen = 0;

  constructor(private readonly names: readonly string[]) {}

  /** In the order in which the names were given. */
  match(pattern: string): string[] {
    const parts = pattern.split(/\*+/);
    return this.candidates(pattern).filter((name) => fits(name, parts));
  }

  private candidates(pattern: string): readonly string[] {
    if (++this.patternsSeen <= PATTERNS_WITHOUT_INDEX) return this.names;
    const index = (this.index ??= indexByTrigram(this.names));
    const lists = trigrams(pattern).map((trigram) => index.get(trigram) ?? []);
    return lists.reduce<readonly string[]>(
      (best, list) => (list.length < best.length ? list : best),
      this.names,
    );
  }
}
