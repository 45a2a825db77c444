/** Whatever an extent's bytes come from. It is told as extents start and stop using it. */
export interface Source {
  hold(): void;
  release(): void;
}

export interface Extent<S> {
  readonly start: number;
  readonly end: number;
  readonly source: S;
}

interface Branch<S> extends Extent<S> {
  end: number;
  readonly rank: number;
  left: Tree<S>;
  right: Tree<S>;
}

type Tree<S> = Branch<S> | undefined;

/** Which source holds each byte of a file. A treap, so a change anywhere costs the logarithm of the extents' number. */
export class Extents<S extends Source> {
  private root: Tree<S> = undefined;

  /** From now on the bytes from `start` up to `end` come from `source`. */
  cover(start: number, end: number, source: S): void {
    if (start === end) return;
    const [before, rest] = split(this.root, start);
    const [covered, after] = split(rest, end);
    this.root = join(join(before, leaf(start, end, source)), after);
    releaseAll(covered);
  }

  truncate(size: number): void {
    const [kept, dropped] = split(this.root, size);
    this.root = kept;
    releaseAll(dropped);
  }

  /** Those that overlap the range, whole and in order. */
  within(start: number, end: number): Extent<S>[] {
    const found: Extent<S>[] = [];
    collect(this.root, start, end, found);
    return found;
  }
}

function leaf<S extends Source>(start: number, end: number, source: S): Branch<S> {
  source.hold();
  return { start, end, source, rank: scramble(start), left: undefined, right: undefined };
}

/** Stands in for the random ranks that keep a treap shallow. */
function scramble(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x45d9f3b);
  const twice = Math.imul(once ^ (once >>> 16), 0x45d9f3b);
  return (twice ^ (twice >>> 16)) >> 2;
}

/** The bytes below `at`, and the rest. An extent that lies across it is cut in two. */
function split<S extends Source>(tree: Tree<S>, at: number): [Tree<S>, Tree<S>] {
  const [below, above] = splitByStart(tree, at);
  let last = below;
  while (last?.right) last = last.right;
  if (!last || last.end <= at) return [below, above];
  const tail = leaf(at, last.end, last.source);
  last.end = at;
  return [below, join(tail, above)];
}

function splitByStart<S>(tree: Tree<S>, at: number): [Tree<S>, Tree<S>] {
  if (!tree) return [undefined, undefined];
  const isBelow = tree.start < at;
  const halves = splitByStart(isBelow ? tree.right : tree.left, at);
  if (isBelow) [tree.right, halves[0]] = [halves[0], tree];
  else [tree.left, halves[1]] = [halves[1], tree];
  return halves;
}

function join<S>(below: Tree<S>, above: Tree<S>): Tree<S> {
  if (!below || !above) return below ?? above;
  if (below.rank > above.rank) {
    below.right = join(below.right, above);
    return below;
  }
  above.left = join(below, above.left);
  return above;
}

function collect<S>(tree: Tree<S>, start: number, end: number, found: Extent<S>[]): void {
  if (!tree) return;
  if (start < tree.start) collect(tree.left, start, end, found);
  if (start < tree.end && tree.start < end) found.push(tree);
  if (tree.end < end) collect(tree.right, start, end, found);
}

function releaseAll<S extends Source>(tree: Tree<S>): void {
  if (!tree) return;
  tree.source.release();
  releaseAll(tree.left);
  releaseAll(tree.right);
}
