const reversed = (text: string): string => text.split('').reverse().join('');

/** Whether the name is these parts in order, with anything between them. Never backtracks. */
function fits(name: string, parts: readonly string[]): boolean {
  const [first = '', last = ''] = [parts[0], parts.at(-1)];
  let from = first.length;
  for (const part of parts.slice(1, -1)) {
    const found = name.indexOf(part, from);
    if (found < 0) return false;
    from = found + part.length;
  }
  return name.startsWith(first) && name.endsWith(last) && from <= name.length - last.length;
}

/** Keys in sorted order, each with its position in the list that it came from. */
class Sorted {
  private readonly rows: { key: string; position: number }[];

  constructor(keys: readonly string[]) {
    this.rows = keys.map((key, position) => ({ key, position })).sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  range(prefix: string): { size: number; positions(): number[] } {
    const [from, to] = [this.firstFrom(prefix), this.firstFrom(`${prefix}\uffff`)];
    return { size: to - from, positions: () => this.rows.slice(from, to).map(({ position }) => position) };
  }

  private firstFrom(key: string): number {
    let [low, high] = [0, this.rows.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.rows[middle]?.key ?? key) < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** Finds the names that match a pattern with `*`, trying only those that share its beginning or its end. */
export class PatternIndex {
  private readonly byStart: Sorted;
  private byEnd: Sorted | undefined;

  constructor(private readonly names: readonly string[]) {
    this.byStart = new Sorted(names);
  }

  /** In the order in which the names were given. */
  match(pattern: string): string[] {
    const parts = pattern.split(/\*+/);
    const ending = parts.at(-1);
    let range = this.byStart.range(parts[0] ?? '');
    if (ending) {
      const other = (this.byEnd ??= new Sorted(this.names.map(reversed))).range(reversed(ending));
      if (other.size < range.size) range = other;
    }
    const positions = range.positions().filter((position) => fits(this.names[position] ?? '', parts));
    return positions.sort((a, b) => a - b).map((position) => this.names[position] ?? '');
  }
}
