// From DWARF's entries to C's types.

import { INT, pointerTo, VOID, type Member, type Type } from '../expression/types.js';
import { AT, Entry, TAG } from './entries.js';

const ENCODING = { boolean: 2, complex: 3, real: 4, signed: 5, signedChar: 6, unsignedChar: 8 } as const;

const QUALIFIERS: Readonly<Record<number, string>> = {
  [TAG.const]: 'const',
  [TAG.volatile]: 'volatile',
  [TAG.restrict]: 'restrict',
  [TAG.atomic]: '_Atomic',
};

export const KEYWORDS: Readonly<Record<number, string>> = {
  [TAG.struct]: 'struct',
  [TAG.class]: 'class',
  [TAG.union]: 'union',
  [TAG.enumeration]: 'enum',
};

/** What one entry does not say by itself. */
export interface TypeContext {
  /** A struct that one file only declares may be defined in another. */
  definitionOf(name: string): Entry | undefined;
  /** The value of the hidden variable that holds the length of an array. */
  lengthIn?(variable: Entry): number;
}

export function typeOf(entry: Entry | undefined, context: TypeContext): Type {
  if (!entry) return VOID;
  const { tag, name = '', children } = entry;
  const size = entry.number(AT.byteSize) ?? 0;
  const inner = (): Type => typeOf(entry.type, context);
  const qualifier = QUALIFIERS[tag];
  if (qualifier) return { kind: 'alias', name: qualifier, isQualifier: true, target: inner() };
  switch (tag) {
    case TAG.base:
      return baseType(name, size, entry.number(AT.encoding));
    case TAG.typedef:
      return { kind: 'alias', name, isQualifier: false, target: inner() };
    case TAG.pointer:
      return pointerTo(inner());
    case TAG.reference:
    case TAG.rvalueReference:
      return { ...pointerTo(inner()), isReference: true };
    case TAG.array:
      return children.reduceRight<Type>(
        (element, range) => ({ kind: 'array', element, count: countOf(range, context) }),
        inner(),
      );
    case TAG.enumeration:
      return enumerationType(entry, size);
    case TAG.function:
    case TAG.inlined:
    case TAG.functionType: {
      const parameters = children.filter((child) => child.tag === TAG.parameter);
      return {
        kind: 'function',
        result: inner(),
        parameters: parameters.map(({ type }) => typeOf(type, context)),
        isVariadic: children.some((child) => child.tag === TAG.ellipsis),
      };
    }
    default:
      return recordType(entry, context);
  }
}

function countOf(range: Entry, context: TypeContext): number {
  const count = range.get(AT.count);
  return (count instanceof Entry ? context.lengthIn?.(count) : range.number(AT.count)) ?? 0;
}

function baseType(name: string, size: number, encoding: number | undefined): Type {
  if (encoding === ENCODING.real) return { kind: 'real', name, size };
  if (encoding === ENCODING.complex)
    return { kind: 'array', count: 2, element: { kind: 'real', name, size: size / 2 } };
  const isSigned = encoding === ENCODING.signed || encoding === ENCODING.signedChar;
  const isChar = encoding === ENCODING.signedChar || encoding === ENCODING.unsignedChar;
  return { kind: 'integer', name, size, isSigned, isChar, isBool: encoding === ENCODING.boolean };
}

const tagged = (entry: Entry): string => `${KEYWORDS[entry.tag] ?? 'struct'} ${entry.fullName ?? '{...}'}`;

function enumerationType(entry: Entry, size: number): Type {
  const enumerators = entry.children.map((each) => ({
    name: each.name ?? '',
    value: BigInt(each.get(AT.constant) as bigint),
  }));
  const isSigned = enumerators.some(({ value }) => value < 0n);
  return { ...INT, name: tagged(entry), size, isSigned, enumerators };
}

function recordType(declared: Entry, context: TypeContext): Type {
  const name = tagged(declared);
  const entry = (declared.attributes.has(AT.declaration) && context.definitionOf(name)) || declared;
  const size = entry.number(AT.byteSize);
  let members: Member[] | undefined;
  // A struct may point to itself, so its members are read when they are asked for.
  return { kind: 'record', name, size, members: () => (members ??= membersOf(entry, context)) };
}

function membersOf({ children }: Entry, context: TypeContext): Member[] {
  return children.flatMap((child): Member | never[] => {
    const isBase = child.tag === TAG.inheritance;
    const isStored = child.tag === TAG.member ? !child.attributes.has(AT.declaration) : isBase;
    const [offset, bits, fromTop] = [AT.memberOffset, AT.bitSize, AT.bitOffset].map((at) => child.number(at));
    // Where a virtual base lies is known only as the program runs.
    if (!isStored || (isBase && offset === undefined)) return [];
    const member = { name: child.name, type: typeOf(child.type, context), offset: offset ?? 0, isBase };
    if (bits === undefined) return member;
    const unitEnd = 8 * (member.offset + (child.number(AT.byteSize) ?? 0));
    const first = child.number(AT.dataBitOffset) ?? unitEnd - (fromTop ?? 0) - bits;
    return { ...member, offset: first >> 3, bitField: { shift: first & 7, bits } };
  });
}
