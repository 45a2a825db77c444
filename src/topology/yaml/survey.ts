import { isAlias, isMap, isScalar, isSeq, type Alias, type ParsedNode, type Scalar } from 'yaml';
import type { YAMLMap, YAMLSeq } from 'yaml';
import { nearest } from '../../common/suggest.js';
import { quote } from '../../common/units.js';
import { grouped, LIMITS } from '../limits.js';
import type { Problems } from '../problems.js';
import type { SourceText } from './source-text.js';
import { ODD_SPACE, ODD_SPACE_MESSAGE } from './syntax.js';

export type ValueNode = Exclude<ParsedNode, Alias.Parsed>;

/** How large a node is once its aliases are written out. */
interface Extent {
  values: number;
  depth: number;
}

const LEAF: Readonly<Extent> = { values: 1, depth: 0 };

export const textOf = (node: Scalar.Parsed): string =>
  typeof node.value === 'string' ? node.value : node.source;

export const isMergeKey = (node: ParsedNode): boolean =>
  isScalar(node) && node.type === 'PLAIN' && node.source === '<<';

function childrenOf(node: YAMLMap.Parsed | YAMLSeq.Parsed): (ParsedNode | null)[] {
  if (isSeq(node)) return node.items;
  const children: (ParsedNode | null)[] = [];
  for (const { key, value } of node.items) children.push(key, value);
  return children;
}

/** One pass over a document: links aliases to anchors, checks keys and holds the limits. Throws if it cannot be read on. */
export class YamlSurvey {
  private readonly anchors = new Map<string, ValueNode>();
  private readonly targets = new Map<Alias, ValueNode>();
  /** Of anchored nodes. One that is still being walked has none. */
  private readonly extents = new Map<ValueNode, Extent>();
  private unreadable = false;

  constructor(
    readonly source: SourceText,
    readonly problems: Problems,
    root: ParsedNode,
  ) {
    this.walk(root);
    if (this.unreadable) throw problems.error();
  }

  resolve(node: ParsedNode | null): ValueNode | undefined {
    return isAlias(node) ? this.targets.get(node) : (node ?? undefined);
  }

  private walk(node: ParsedNode | null): Extent {
    if (node === null) return LEAF;
    if (isAlias(node)) return this.link(node);
    if (node.anchor) this.anchors.set(node.anchor, node);
    let extent = LEAF;
    if (isScalar(node)) this.checkTyping(node);
    else extent = this.walkChildren(childrenOf(node));
    if (isMap(node)) this.checkKeys(node);
    if (node.anchor) this.extents.set(node, extent);
    return extent;
  }

  private walkChildren(children: (ParsedNode | null)[]): Extent {
    const total = { values: 1, depth: 1 };
    for (const child of children) {
      const { values, depth } = this.walk(child);
      total.values += values;
      total.depth = Math.max(total.depth, depth + 1);
      if (total.depth > LIMITS.nesting)
        this.stop(child, `nested deeper than the limit of ${LIMITS.nesting} levels`);
      if (total.values > LIMITS.values) {
        this.stop(
          child,
          `with its aliases written out, the file passes the limit of ${grouped(LIMITS.values)} values`,
        );
      }
    }
    return total;
  }

  private link(alias: Alias.Parsed): Extent {
    const target = this.anchors.get(alias.source);
    const extent = target && this.extents.get(target);
    if (extent) this.targets.set(alias, target);
    else if (target) this.refuse(alias, `the alias *${alias.source} is inside its own anchor`);
    else {
      this.refuse(alias, `no anchor &${alias.source} comes before this alias`, () => {
        const meant = nearest(alias.source, this.anchors.keys());
        return meant === undefined ? '; if it is a pattern, put it in quotes' : `; did you mean *${meant}?`;
      });
    }
    return extent ?? LEAF;
  }

  private checkKeys(map: YAMLMap.Parsed): void {
    const seen = new Map<string, ParsedNode>();
    for (const { key, value } of map.items) {
      const scalar = this.resolve(key);
      if (isMergeKey(key)) this.checkMerge(key, this.resolve(value));
      else if (isScalar(scalar)) {
        const first = seen.get(textOf(scalar));
        if (!first) seen.set(textOf(scalar), key);
        else
          this.report(
            key,
            `duplicate key ${quote(textOf(scalar))}, first at ${this.source.where(first.range[0])}`,
          );
      } else if (scalar) this.refuse(key, 'a key must be text, not a list or a map');
    }
  }

  private checkMerge(key: ParsedNode, value: ValueNode | undefined): void {
    const merged = isSeq(value) ? value.items.map((item) => this.resolve(item)) : [value];
    if (merged.some((node) => node && !isMap(node))) this.refuse(key, '<< merges a map or a list of maps');
  }

  /** Word processors swap in characters that look like YAML's own. */
  private checkTyping(node: Scalar.Parsed): void {
    if (node.type !== 'PLAIN') return;
    if (ODD_SPACE.test(node.source)) {
      this.refuse(node, ODD_SPACE_MESSAGE);
    } else if (/^[“„‘].*[”“’]$/.test(node.source)) {
      this.report(
        node,
        'curly quotes are not YAML quotes: use straight ones, or put straight ones around them',
      );
    }
  }

  private report(node: ParsedNode | null, message: string, hint?: () => string): void {
    this.problems.add(this.source.at(node?.range[0] ?? 0), message, hint);
  }

  private refuse(node: ParsedNode, message: string, hint?: () => string): void {
    this.unreadable = true;
    this.report(node, message, hint);
  }

  private stop(node: ParsedNode | null, message: string): never {
    this.report(node, message);
    throw this.problems.error();
  }
}
