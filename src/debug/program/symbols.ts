import { entryOf } from '../../common/maps.js';
import { AT, TAG, type Entry } from '../dwarf/entries.js';
import { locator } from '../dwarf/locations.js';
import { KEYWORDS, typeOf, type TypeContext } from '../dwarf/types.js';
import { member, referent } from '../expression/operators.js';
import type { Names } from '../expression/parser.js';
import { INT, plain, sizeOf, type Type } from '../expression/types.js';
import { scalarOf, valueOf, type Expression, type Target } from '../expression/values.js';

export interface Variable {
  readonly name: string;
  readonly isParameter: boolean;
  readonly value: Expression;
}

const isFunction = ({ tag }: Entry): boolean => tag === TAG.function || tag === TAG.inlined;

/** The start of a location that is a fixed address. */
const FIXED = { op: 0x03, size: 5 };
const isStatic = (variable: Entry): boolean => variable.locations(AT.location)[0]?.expression[0] === FIXED.op;

/** What a program's DWARF declares. */
export class Symbols implements TypeContext {
  /** Those outside any function, and the static variables within one as `main::count`. */
  private readonly values = new Map<string, Entry[]>();
  private readonly types = new Map<string, Entry[]>();
  private readonly sizes = new Map<Entry, number>();
  private readonly statics: { start: number; variable: Entry }[] = [];

  /** @param pointerTo Gives the value of a pointer to a function, if the program takes one. */
  constructor(
    units: readonly Entry[],
    private readonly pointerTo: (definition: Entry) => number | undefined,
  ) {
    for (const unit of units) this.add(unit, undefined);
  }

  definitionOf(name: string): Entry | undefined {
    return this.types.get(name)?.[0];
  }

  typeOf(entry: Entry | undefined): Type {
    return typeOf(entry, this);
  }

  /** `counts+8`. */
  nameAt(address: number): string | undefined {
    const holder = this.statics.find(
      ({ start, variable }) => address >= start && address < start + this.sizeOf(variable),
    );
    return (
      holder && `${holder.variable.fullName}${address > holder.start ? `+${address - holder.start}` : ''}`
    );
  }

  /** The variables of a function that are in scope in one of its blocks, innermost first. */
  localsAt(scope: Entry | undefined): Variable[] {
    return scopesFrom(scope)
      .flatMap(variablesIn)
      .filter(
        (entry) => entry.name !== undefined && !(entry.get(AT.artificial) && entry.name.startsWith('__')),
      )
      .map((entry) => this.variable(entry));
  }

  /** The variables of the file that a block is in. */
  globalsAt(scope: Entry | undefined): Variable[] {
    const named = scope?.unit.children.filter(({ tag, name }) => tag === TAG.variable && name !== undefined);
    return (named ?? []).map((entry) => this.variable(entry));
  }

  /** @param onLocal Told when a name turns out to be one that only a call of the function has. */
  namesAt(scope: Entry | undefined, onLocal?: () => void): Names {
    const scopes = scopesFrom(scope);
    const nearest = (entries: Entry[] = []): Entry | undefined =>
      entries.find(({ unit }) => unit === scope?.unit) ?? entries[0];
    const local = (name: string): Entry | undefined => {
      const declared = scopes.flatMap((each) => [
        ...variablesIn(each),
        ...each.children.flatMap(enumeratorsOf),
      ]);
      const found = declared.find((entry) => entry.name === name);
      if (found && found.tag !== TAG.enumerator && !isStatic(found)) onLocal?.();
      return found;
    };
    return {
      value: (qualified) => {
        const [, file, name = ''] = /^(?:'(.*)'::)?(.*)$/s.exec(qualified) ?? [];
        const inFile = this.values
          .get(name)
          ?.filter(({ unit }) => file === undefined || `/${unit.name}`.endsWith(`/${file}`));
        const own = local(qualified);
        if (own) return this.valueOf(own);
        const self = this.hasMember(scopes, qualified) && local('this');
        if (self) return (target) => member(this.valueOf(self)(target), name, target);
        const global = nearest(inFile);
        if (global) return this.valueOf(global);
        return name === 'errno' ? errnoOf : undefined;
      },
      type: (name) => {
        const own = scopes.flatMap(({ children }) => children).find((entry) => typeNameOf(entry) === name);
        // In C++ a class needs no keyword.
        const known = [name, ...Object.values(KEYWORDS).map((keyword) => `${keyword} ${name}`)];
        const entry = own ?? known.map((each) => nearest(this.types.get(each))).find(Boolean);
        return entry && this.typeOf(entry);
      },
    };
  }

  private add(entry: Entry, within: Entry | undefined): void {
    const { tag, fullName: name, attributes } = entry;
    const isDefined = !attributes.has(AT.declaration);
    const typeName = isDefined && typeNameOf(entry);
    if (typeName && !within) entryOf(this.types, typeName, () => []).push(entry);
    if (name !== undefined && isDefined) {
      const isValue = within
        ? tag === TAG.variable && isStatic(entry)
        : [TAG.variable, TAG.enumerator, TAG.function].some((each) => each === tag);
      if (isValue) entryOf(this.values, within ? `${within.fullName}::${name}` : name, () => []).push(entry);
      const location = attributes.get(AT.location);
      if (isValue && Buffer.isBuffer(location) && location.length === FIXED.size && isStatic(entry))
        this.statics.push({ start: location.readUInt32LE(1), variable: entry });
    }
    for (const child of entry.children) this.add(child, isFunction(entry) ? entry : within);
  }

  private sizeOf(variable: Entry): number {
    return entryOf(this.sizes, variable, () => sizeOf(this.typeOf(variable.type)));
  }

  /** Whether the block is in a method of a C++ class that has this member. */
  private hasMember(scopes: readonly Entry[], name: string): boolean {
    const has = (given: Type): boolean => {
      const type = plain(given);
      if (type.kind === 'pointer') return has(type.target);
      return (
        type.kind === 'record' &&
        type.members().some((each) => (each.name === undefined ? has(each.type) : each.name === name))
      );
    };
    const self = scopes
      .flatMap(variablesIn)
      .find((entry) => entry.name === 'this' && entry.get(AT.artificial));
    return self !== undefined && has(this.typeOf(self.type));
  }

  private variable(entry: Entry): Variable {
    return { name: entry.name ?? '', isParameter: entry.tag === TAG.parameter, value: this.stored(entry) };
  }

  private valueOf(entry: Entry): Expression {
    if (entry.tag === TAG.enumerator)
      return () => valueOf(this.typeOf(entry.parent), BigInt(entry.get(AT.constant) as bigint));
    if (entry.tag === TAG.function)
      return () => ({ type: this.typeOf(entry), address: this.pointerTo(entry), bytes: [] });
    const stored = this.stored(entry);
    return (target) => referent(stored(target), target);
  }

  private stored(variable: Entry): Expression {
    const locate = locator(variable);
    let isVariable = false;
    const typeIn = (target: Target | undefined): Type =>
      typeOf(variable.type, {
        definitionOf: (name) => this.definitionOf(name),
        lengthIn: (length) => {
          isVariable = true;
          const value = target && this.stored(length)(target);
          return target && value && value.bytes?.length !== 0 ? Number(scalarOf(value, target)) : 0;
        },
      });
    const fixed = typeIn(undefined);
    return (target) => {
      const type = isVariable ? typeIn(target) : fixed;
      return { type, ...locate(target, sizeOf(type)) };
    };
  }
}

const errnoOf: Expression = ({ registers: { errno } }) =>
  errno === undefined ? { type: INT, bytes: [] } : valueOf(INT, BigInt(errno));

/** A block and those around it, up to its function. */
function scopesFrom(scope: Entry | undefined): Entry[] {
  return !scope ? [] : isFunction(scope) ? [scope] : [scope, ...scopesFrom(scope.parent)];
}

/** An inlined copy lists only the variables of which something is left. */
function variablesIn(scope: Entry): Entry[] {
  const [own, all] = [scope, scope.attributes.get(AT.origin) as Entry | undefined].map((each) =>
    (each?.children ?? []).filter(({ tag }) => tag === TAG.variable || tag === TAG.parameter),
  ) as [Entry[], Entry[]];
  return [
    ...new Set([...all.map((entry) => own.find(({ original }) => original === entry) ?? entry), ...own]),
  ];
}

const enumeratorsOf = ({ tag, children }: Entry): Entry[] => (tag === TAG.enumeration ? children : []);

function typeNameOf({ tag, fullName: name }: Entry): string | undefined {
  return tag === TAG.typedef ? name : KEYWORDS[tag] && name && `${KEYWORDS[tag]} ${name}`;
}
