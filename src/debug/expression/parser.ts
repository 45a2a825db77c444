// Reads a C expression, and gives the function that evaluates it. Names are looked up once, as it is read.

import { UsageError } from '../../common/usage-error.js';
import { binary, cast, element, member, truth, unary } from './operators.js';
import { builtInType, CHAR, DOUBLE, FLOAT, INT, integer, pointerTo, sizeOf, type Type } from './types.js';
import { isTrue, scalarOf, valueOf, type Expression, type Value } from './values.js';

/** What is declared at some place in a program. */
export interface Names {
  /** A variable, an enumerator or a function. It may be qualified, as in `main::count` or `'main.c'::count`. */
  value(name: string): Expression | undefined;
  /** A typedef, or such as `struct frame`. */
  type(name: string): Type | undefined;
}

const TOKEN =
  /(?:'[^']{2,}'::)?(?:[\p{L}_$][\p{L}\p{N}_$]*::)*[\p{L}_$][\p{L}\p{N}_$]*|\.?\d(?:(?<!0x\w*)[eE][+-]|[\w.])*|'(?:\\.|[^\\'])+'|"(?:\\.|[^\\"])*"|->|\+\+|--|&&|\|\||(?:<<|>>|[-+*/%&|^<>=!])=|<<|>>|\S/gu;
const NAME = /^[\p{L}_$]|^'.*'::/u;
const CHANGES = /^(?:\+\+|--|(?:<<|>>|[-+*/%&|^])?=)$/;
/** From the loosest to the tightest. `@` is gdb's, and makes an array of what lies in memory. */
const LEVELS = ['||', '&&', '|', '^', '&', '== !=', '< > <= >=', '<< >>', '@', '+ -', '* / %'].map((level) =>
  level.split(' '),
);
const BUILT_IN = /^(?:void|char|short|int|long|float|double|signed|unsigned|_Bool|bool)$/;
const QUALIFIER = /^(?:const|volatile)$/;
const ESCAPES: Readonly<Record<string, number>> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27 };
const MOST_TOKENS = 1000;

export function parseExpression(text: string, names: Names): Expression {
  const parser = new Parser(text, names);
  return parser.whole(parser.expression());
}

/** For each of the places at which it makes sense. Throws if there is none. */
export function parseWherePossible<Key>(
  text: string,
  places: readonly (readonly [Key, Names])[],
): Map<Key, Expression> {
  const expressions = new Map<Key, Expression>();
  let problem = new UsageError('The topology has no program in C.');
  for (const [key, names] of places) {
    try {
      expressions.set(key, parseExpression(text, names));
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      problem = error;
    }
  }
  if (expressions.size === 0) throw problem;
  return expressions;
}

/** Undefined if it does not begin as a type's name does. */
export function parseType(text: string, names: Names): Type | undefined {
  const parser = new Parser(text, names);
  const type = parser.type();
  return type && parser.whole(type);
}

class Parser {
  private readonly tokens: string[];

  constructor(
    text: string,
    private readonly names: Names,
  ) {
    this.tokens = text.match(TOKEN) ?? [];
    if (this.tokens.length > MOST_TOKENS)
      throw new UsageError(`An expression has at most ${MOST_TOKENS} tokens.`);
    if (this.tokens.some((token) => CHANGES.test(token)))
      throw new UsageError('The debugger changes no variable, since the run would then be another one.');
  }

  whole<Result>(result: Result): Result {
    if (this.tokens.length > 0) throw this.syntaxError();
    return result;
  }

  expression(): Expression {
    const condition = this.operation(0);
    if (!this.take('?')) return condition;
    const [ifTrue, , ifFalse] = [this.expression(), this.expect(':'), this.expression()];
    return (target) => (isTrue(condition(target), target) ? ifTrue : ifFalse)(target);
  }

  type(): Type | undefined {
    const { tokens, names } = this;
    const takeAll = (pattern: RegExp): string[] =>
      tokens.splice(
        0,
        [...tokens, ''].findIndex((token) => !pattern.test(token)),
      );
    takeAll(QUALIFIER);
    const [first = '', second = ''] = tokens;
    const isTagged = /^(?:struct|union|enum|class)$/.test(first);
    let type: Type | undefined;
    if (BUILT_IN.test(first)) type = builtInType(takeAll(BUILT_IN));
    else if (isTagged || (NAME.test(first) && !names.value(first))) {
      type = names.type(isTagged ? `${first} ${second}` : first);
      if (!type && isTagged) throw new UsageError(`No ${first} type named ${second}.`);
      if (type) tokens.splice(0, isTagged ? 2 : 1);
    }
    if (!type) return undefined;
    type = takeAll(/^(?:\*|const|volatile)$/).reduce(
      (inner, token) => (token === '*' ? pointerTo(inner) : inner),
      type,
    );
    const isPointerToArray = tokens.slice(0, 3).join('') === '(*)' && tokens.splice(0, 3).length > 0;
    const counts: number[] = [];
    while (this.take('[')) counts.push(this.count());
    type = counts.reduceRight<Type>((element, count) => ({ kind: 'array', element, count }), type);
    return isPointerToArray ? pointerTo(type) : type;
  }

  private count(): number {
    if (!/^(?:\d+|0x[\da-f]+)$/i.test(this.tokens[0] ?? '')) throw this.syntaxError();
    const count = Number(this.tokens.shift());
    this.expect(']');
    return count;
  }

  private operation(level: number): Expression {
    const operators = LEVELS[level];
    if (!operators) return this.prefixed();
    let result = this.operation(level + 1);
    for (let operator; (operator = this.take(...operators));)
      result = joined(operator, result, this.operation(level + 1));
    return result;
  }

  private prefixed(): Expression {
    const operator = this.take('*', '&', '-', '+', '!', '~', 'sizeof');
    const type = operator === undefined || operator === 'sizeof' ? this.typeInBrackets() : undefined;
    if (operator === undefined && !type) return this.suffixed(this.primary());
    const sized = (measured: Type): Value => valueOf(integer(4, false, 'long'), BigInt(sizeOf(measured)));
    if (operator && type) return () => sized(type);
    const operand = this.prefixed();
    if (type) return (target) => cast(type, operand(target), target);
    if (operator === 'sizeof') return (target) => sized(operand(target).type);
    return (target) => unary(operator ?? '', operand(target), target);
  }

  private typeInBrackets(): Type | undefined {
    if (!this.take('(')) return undefined;
    const type = this.type();
    if (type) this.expect(')');
    else this.tokens.unshift('(');
    return type;
  }

  private suffixed(operand: Expression): Expression {
    const operator = this.take('[', '.', '->', '(');
    if (operator === undefined) return operand;
    if (operator === '(')
      throw new UsageError('The debugger calls no function, since the run would then be another one.');
    if (operator === '[') {
      const [index] = [this.expression(), this.expect(']')];
      return this.suffixed((target) =>
        element(operand(target), Math.trunc(Number(scalarOf(index(target), target))), target),
      );
    }
    if (!NAME.test(this.tokens[0] ?? '')) throw this.syntaxError();
    const name = this.tokens.shift() ?? '';
    return this.suffixed((target) => member(operand(target), name, target));
  }

  private primary(): Expression {
    if (this.take('(')) return ([this.expression(), this.expect(')')] as const)[0];
    const [token = ''] = this.tokens;
    const found = NAME.test(token) ? this.names.value(token) : undefined;
    const constant = found ? undefined : constantOf(token);
    if (!found && !constant)
      throw NAME.test(token)
        ? new UsageError(`No symbol "${token}" in current context.`)
        : this.syntaxError();
    this.tokens.shift();
    return found ?? (() => constant as Value);
  }

  private take(...wanted: string[]): string | undefined {
    return wanted.includes(this.tokens[0] ?? '') ? this.tokens.shift() : undefined;
  }

  private expect(token: string): void {
    if (!this.take(token)) throw this.syntaxError();
  }

  private syntaxError(): UsageError {
    return new UsageError(`A syntax error in expression, near \`${this.tokens.join(' ')}'.`);
  }
}

function joined(operator: string, left: Expression, right: Expression): Expression {
  if (operator === '&&')
    return (target) => truth(isTrue(left(target), target) && isTrue(right(target), target));
  if (operator === '||')
    return (target) => truth(isTrue(left(target), target) || isTrue(right(target), target));
  return (target) => binary(operator, left(target), right(target), target);
}

function constantOf(token: string): Value | undefined {
  if (token === 'NULL') return valueOf(pointerTo({ kind: 'void' }), 0n);
  if (token === 'true' || token === 'false') return valueOf(builtInType(['bool']), BigInt(token === 'true'));
  if (/^'.+'$/.test(token)) return { type: CHAR, bytes: unescaped(token).subarray(0, 1) };
  if (/^".*"$/.test(token)) {
    const bytes = Buffer.concat([unescaped(token), Buffer.of(0)]);
    return { type: { kind: 'array', element: CHAR, count: bytes.length }, bytes };
  }
  const [, digits, suffix = ''] = /^(0x[\da-f]+|0b[01]+|0[0-7]*|[1-9]\d*)([ul]*)$/i.exec(token) ?? [];
  if (digits) return integerConstant(digits, suffix.toLowerCase());
  const real = /^\.?\d/.test(token) ? Number(token.replace(/f$/i, '')) : NaN;
  return Number.isNaN(real) ? undefined : valueOf(/f$/i.test(token) ? FLOAT : DOUBLE, real);
}

/** It has the first type that holds it. Without a `u`, a decimal one is unsigned only as a last resort. */
function integerConstant(digits: string, suffix: string): Value {
  const number = BigInt(digits.replace(/^0(?=\d)/, '0o'));
  const unsignedInt = suffix.includes('u') || digits.startsWith('0') ? [integer(4, false)] : [];
  const type = [INT, ...unsignedInt, integer(8, true), integer(8, false)].find(
    ({ size, isSigned }) =>
      !(isSigned && suffix.includes('u')) &&
      !(size < 8 && suffix.includes('ll')) &&
      number < 2 ** (8 * size - Number(isSigned)),
  );
  if (!type) throw new UsageError('Numeric constant too large.');
  return valueOf(type, number);
}

function unescaped(quoted: string): Buffer {
  const parts = Array.from(
    quoted.slice(1, -1).matchAll(/\\(?:([0-7]{1,3})|x([\da-f]+)|(.))|./giu),
    ([all, octal, hex, letter]) => {
      const code = octal ? parseInt(octal, 8) : hex ? parseInt(hex, 16) : ESCAPES[letter ?? ''];
      return code === undefined ? Buffer.from(letter ?? all) : Buffer.of(code);
    },
  );
  return Buffer.concat(parts);
}
