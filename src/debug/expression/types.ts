// C's types on a board, where `int`, `long` and pointers have 32 bits, and `char` is unsigned.

export interface IntegerType {
  readonly kind: 'integer';
  readonly name: string;
  readonly size: number;
  readonly isSigned: boolean;
  readonly isChar?: boolean;
  readonly isBool?: boolean;
  readonly enumerators?: readonly { name: string; value: bigint }[];
}

export interface RealType {
  readonly kind: 'real';
  readonly name: string;
  readonly size: number;
}

export interface PointerType {
  readonly kind: 'pointer';
  readonly target: Type;
  readonly isReference?: boolean;
}

export interface Member {
  /** An anonymous struct or union has none, and nor has a base class. */
  readonly name: string | undefined;
  readonly type: Type;
  readonly offset: number;
  readonly isBase: boolean;
  /** It begins `shift` bits into the byte at its offset. */
  readonly bitField?: { shift: number; bits: number };
}

export type Plain =
  | { readonly kind: 'void' }
  | IntegerType
  | RealType
  | PointerType
  | { readonly kind: 'array'; readonly element: Type; readonly count: number }
  /** A struct, a union or a class. One that is only declared has no size. */
  | { readonly kind: 'record'; readonly name: string; readonly size: number | undefined; members(): Member[] }
  | {
      readonly kind: 'function';
      readonly result: Type;
      readonly parameters: Type[];
      readonly isVariadic: boolean;
    };

export type Type =
  | Plain
  /** A typedef, or a qualifier such as `const`. */
  | { readonly kind: 'alias'; readonly name: string; readonly isQualifier: boolean; readonly target: Type };

const POINTER_SIZE = 4;
const INTEGER_NAMES: Readonly<Record<number, string>> = {
  1: 'char',
  2: 'short',
  4: 'int',
  8: 'long long',
  16: '__int128',
};

export function integer(size: number, isSigned: boolean, name = INTEGER_NAMES[size]): IntegerType {
  const sign = isSigned ? (size === 1 ? 'signed ' : '') : 'unsigned ';
  return { kind: 'integer', name: `${sign}${name}`, size, isSigned, isChar: size === 1 };
}

export const VOID: Type = { kind: 'void' };
export const INT = integer(4, true);
export const CHAR: IntegerType = { ...integer(1, false), name: 'char' };
export const FLOAT: RealType = { kind: 'real', name: 'float', size: 4 };
export const DOUBLE: RealType = { kind: 'real', name: 'double', size: 8 };

export const pointerTo = (target: Type): PointerType => ({ kind: 'pointer', target });

/** Without its typedefs and qualifiers. */
export const plain = (type: Type): Plain => (type.kind === 'alias' ? plain(type.target) : type);

export function isChar(given: Type): boolean {
  const type = plain(given);
  return type.kind === 'integer' && type.isChar === true;
}

export const isAggregate = (type: Type): boolean => ['array', 'record'].includes(plain(type).kind);

/** As in GNU C, `void` and a function count as one byte. */
export function sizeOf(given: Type): number {
  const type = plain(given);
  if (type.kind === 'pointer') return POINTER_SIZE;
  if (type.kind === 'array') return type.count * sizeOf(type.element);
  return 'size' in type ? (type.size ?? 0) : 1;
}

/** The type that words such as `unsigned long` name. */
export function builtInType(words: readonly string[]): Type {
  const has = (word: string): boolean => words.includes(word);
  const longs = words.filter((word) => word === 'long').length;
  if (has('void')) return VOID;
  if (has('float') || has('double')) return has('float') ? FLOAT : DOUBLE;
  if (has('_Bool') || has('bool'))
    return { kind: 'integer', name: '_Bool', size: 1, isSigned: false, isBool: true };
  if (has('char')) return words.length === 1 ? CHAR : integer(1, has('signed'));
  return integer(has('short') ? 2 : longs > 1 ? 8 : 4, !has('unsigned'), longs === 1 ? 'long' : undefined);
}

/** As C declares `name` to have this type. With `expands`, typedefs are followed and the members are listed. */
export function declaration(type: Type, name = '', expands = false): string {
  const around = (inner: Type, declarator: string): string => declaration(inner, declarator, expands);
  const before = (words: string): string => (name ? `${words} ${name}` : words);
  const grouped = /^[*&]/.test(name) ? `(${name})` : name;
  switch (type.kind) {
    case 'void':
      return before('void');
    case 'pointer':
      return around(type.target, `${type.isReference ? '&' : '*'}${name}`);
    case 'array':
      return around(type.element, `${grouped}[${type.count || ''}]`);
    case 'function': {
      const parameters = [
        ...type.parameters.map((each) => declaration(each)),
        ...(type.isVariadic ? ['...'] : []),
      ];
      return around(type.result, `${grouped}(${parameters.join(', ') || 'void'})`);
    }
    case 'alias':
      if (!type.isQualifier) return expands ? around(type.target, name) : before(type.name);
      return type.target.kind === 'pointer'
        ? around(type.target, ` ${before(type.name)}`)
        : `${type.name} ${around(type.target, name)}`;
    default:
      return before(expands ? definition(type) : type.name);
  }
}

function definition(type: Extract<Plain, { name: string }>): string {
  const head = type.name.replace(' {...}', '');
  if (type.kind === 'integer' && type.enumerators) {
    const list = type.enumerators.map(({ name, value }, index, all) =>
      value === (all[index - 1]?.value ?? -1n) + 1n ? name : `${name} = ${value}`,
    );
    return `${head} {${list.join(', ')}}`;
  }
  if (type.kind !== 'record') return head;
  const members = type.members().map(({ type: own, name, bitField }) => {
    const text = `${declaration(own, name, name === undefined)}${bitField ? ` : ${bitField.bits}` : ''};`;
    return text.replace(/^/gm, '    ');
  });
  return [`${head} {`, ...(type.size === undefined ? ['    <incomplete type>'] : members), '}'].join('\n');
}
