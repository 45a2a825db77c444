import type { DebugProtocol } from '@vscode/debugprotocol';
import { unlessItFails } from '../../common/errors.js';
import { UsageError } from '../../common/usage-error.js';
import { Formatter, hex } from '../expression/format.js';
import { declaration, isChar, plain, sizeOf } from '../expression/types.js';
import { memberOf, partOf, scalarOf, type Target, type Value } from '../expression/values.js';
import type { Thread } from '../threads.js';

const LONGEST_SUMMARY = 200;
/** Of an array that is asked for whole. An editor asks for a longer one in pages. */
const MOST_ELEMENTS = 10_000;

/** What an editor lists: a scope's variables, or the parts of a value. */
export interface Child {
  readonly name: string;
  /** It may throw a UsageError. */
  readonly value: () => Value;
  /** What evaluates to it. */
  readonly path?: string | undefined;
}

interface Parent {
  readonly thread: Thread;
  readonly target: Target;
  children(start: number, count: number): Child[];
}

type Described = Omit<DebugProtocol.Variable, 'name'>;

/** Gives an editor numbers for what it may open. They hold until the run moves. */
export class Variables {
  private parents: Parent[] = [];

  forget(): void {
    this.parents = [];
  }

  /** Gives its number. */
  add(parent: Parent): number {
    return this.parents.push(parent);
  }

  parent(reference: number): Parent {
    const parent = this.parents[reference - 1];
    if (!parent) throw new UsageError('The run has moved since this was shown.');
    return parent;
  }

  list({
    variablesReference,
    start = 0,
    count = 0,
    format,
  }: DebugProtocol.VariablesArguments): DebugProtocol.Variable[] {
    const parent = this.parent(variablesReference);
    return parent.children(start, count || MOST_ELEMENTS).map(({ name, value, path }) => {
      try {
        return { name, evaluateName: path, ...this.describe(value(), parent, path, format?.hex) };
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        return { name, value: `<error: ${error.message}>`, variablesReference: 0 };
      }
    });
  }

  describe(
    value: Value,
    { thread, target }: Omit<Parent, 'children'>,
    path?: string,
    isHex = false,
  ): Described {
    const type = plain(value.type);
    const text = new Formatter(target, isHex ? 'x' : '').format(value);
    const pointer =
      type.kind === 'pointer' ? unlessItFails(() => Number(scalarOf(value, target))) : undefined;
    const children = text === '<optimized out>' ? undefined : childrenOf(value, pointer, target, path);
    const address = pointer ?? value.address;
    return {
      value: text.length > LONGEST_SUMMARY && children ? `${text.slice(0, LONGEST_SUMMARY)}...` : text,
      type: declaration(value.type),
      variablesReference: children ? this.add({ thread, target, children }) : 0,
      indexedVariables: type.kind === 'array' ? type.count : undefined,
      memoryReference: address ? hex(address) : undefined,
    };
  }
}

function childrenOf(
  value: Value,
  pointer: number | undefined,
  target: Target,
  path: string | undefined,
): Parent['children'] | undefined {
  const type = plain(value.type);
  const operand = path && (/^[\w.[\]]+$/.test(path) ? path : `(${path})`);
  if (type.kind === 'array')
    return (start, count) =>
      Array.from({ length: Math.min(count, type.count - start) }, (_, offset) => ({
        name: `[${start + offset}]`,
        path: operand && `${operand}[${start + offset}]`,
        value: () => partOf(value, (start + offset) * sizeOf(type.element), type.element),
      }));
  if (type.kind === 'record')
    return () =>
      type.members().map((member) => ({
        name: member.name ?? `<${declaration(member.type)}>`,
        path: member.name ? operand && `${operand}.${member.name}` : path,
        value: () => memberOf(value, member, target),
      }));
  if (type.kind !== 'pointer' || !pointer || isChar(type.target)) return undefined;
  const [pointee, { kind }] = [{ type: type.target, address: pointer }, plain(type.target)];
  if (kind === 'void' || kind === 'function') return undefined;
  const whole = operand && `*${operand}`;
  return kind === 'record'
    ? childrenOf(pointee, undefined, target, whole)
    : () => [{ name: '*', path: whole, value: () => pointee }];
}
