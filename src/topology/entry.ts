import { inspect } from 'node:util';
import type { Place, Problems } from './problems.js';

export type Shape = 'empty' | 'scalar' | 'list' | 'map';

/** A value in a topology, from a file or an object, that knows its place. */
export abstract class Entry implements Place {
  constructor(
    protected readonly problems: Problems,
    /** The key that it, or the list that it is in, stands under. */
    readonly key: string,
  ) {}

  abstract readonly shape: Shape;
  abstract readonly where: string;
  abstract readonly offset: number;
  /** All uses of one anchor or object have one identity, so that what is made from it can be shared. */
  abstract readonly identity: unknown;
  /** Where its key stands. */
  abstract readonly keyPlace: Place;
  abstract excerpt(): string;

  /** Empty unless it is a list. */
  abstract items(): Entry[];
  /** Empty unless it is a map. */
  abstract members(): ReadonlyMap<string, Entry>;
  /** As schemas want it: a file's scalars are the text that was typed. */
  abstract literal(): unknown;
  /** As users' programs want it: a file's numbers and booleans are numbers and booleans. */
  abstract data(): unknown;

  /** Whether it is a key with no value after a comma, as `b` is in `{ text: a, b }`. */
  get followsComma(): boolean {
    return false;
  }

  /** Empty unless it is text. */
  get text(): string {
    const literal = this.shape === 'scalar' && this.literal();
    return typeof literal === 'string' ? literal : '';
  }

  /** Gives undefined, so that a reader can report and return at once. */
  report(message: string, hint?: () => string, details?: string): undefined {
    this.problems.add(this, message, hint, details);
  }

  reportKey(message: string): undefined {
    this.problems.add(this.keyPlace, message);
  }

  /** For a message that does not itself say which key it is about. */
  reportValue(message: string, hint?: () => string): undefined {
    this.report(`${this.key}: ${message}`, hint);
  }
}

function shapeOf(value: unknown): Shape {
  if (value === undefined || value === null) return 'empty';
  if (Array.isArray(value)) return 'list';
  return value instanceof Map || Object.prototype.toString.call(value) === '[object Object]'
    ? 'map'
    : 'scalar';
}

/** Part of a topology that was given as an object. A key whose value is undefined is absent. */
export class ObjectEntry extends Entry {
  readonly shape: Shape;
  readonly offset = 0;
  /** Set on the root of a topology that a file stands for. It is then the place of every entry. */
  file: string | undefined = undefined;

  constructor(
    problems: Problems,
    readonly identity: unknown,
    private readonly parent?: ObjectEntry,
    private readonly step: string | number = 'topology',
  ) {
    super(problems, typeof step === 'string' ? step : (parent?.key ?? ''));
    this.shape = shapeOf(identity);
    this.file = parent?.file;
  }

  get where(): string {
    if (this.file !== undefined) return this.file;
    const before = this.parent?.parent ? this.parent.where : '';
    if (typeof this.step === 'number') return `${before}[${this.step}]`;
    if (!/^[\p{L}\p{N}_-]+$/u.test(this.step)) return `${before}[${JSON.stringify(this.step)}]`;
    return before === '' ? this.step : `${before}.${this.step}`;
  }

  get keyPlace(): Place {
    return this;
  }

  excerpt(): string {
    return '';
  }

  items(): Entry[] {
    if (!Array.isArray(this.identity)) return [];
    return Array.from(this.identity, (item, index) => new ObjectEntry(this.problems, item, this, index));
  }

  members(): ReadonlyMap<string, Entry> {
    const members = new Map<string, Entry>();
    if (this.shape !== 'map') return members;
    const pairs = this.identity instanceof Map ? this.identity : Object.entries(this.identity as object);
    for (const [key, value] of pairs) {
      const name = typeof key === 'string' ? key : inspect(key);
      if (value !== undefined) members.set(name, new ObjectEntry(this.problems, value, this, name));
    }
    return members;
  }

  literal(): unknown {
    return this.identity;
  }

  data(): unknown {
    return this.identity;
  }

  /** The path names the key already. */
  override reportValue(message: string, hint?: () => string): undefined {
    this.report(message, hint);
  }
}
