const DOT = 0x2e;
const ZERO = 0x30;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const MOST_NAMES = 2 ** 15;

const LONGEST_TEXT = 64;

/** ASCII, packed so that it is copied eight bytes at a time. No eight ASCII bytes are a NaN, so no bit is lost. */
export class Fragment {
  readonly words: readonly number[];
  readonly length: number;

  constructor(ascii: string) {
    const bytes = Buffer.from(`${ascii}        `, 'latin1');
    const words = [];
    for (let at = 0; at < ascii.length; at += 8) words.push(bytes.readDoubleLE(at));
    this.words = words;
    this.length = ascii.length;
  }
}

/** A key whose values are names that recur, such as boards: each is encoded once, with the key in front. */
export class NameField {
  private readonly known = new Map<string, Fragment>();
  private lastName: string | undefined = undefined;
  private last: Fragment | undefined = undefined;

  /** @param prefix All that comes before the value, such as `,"board":`. */
  constructor(private readonly prefix: string) {}

  /** Undefined unless it is short, plain ASCII. */
  fragmentOf(name: string): Fragment | undefined {
    if (name === this.lastName) return this.last;
    this.lastName = name;
    return (this.last = this.known.get(name) ?? this.learn(name));
  }

  private learn(name: string): Fragment | undefined {
    if (typeof name !== 'string' || name.length > LONGEST_TEXT || /[^ -~]|["\\]/.test(name)) return undefined;
    if (this.known.size === MOST_NAMES) this.known.clear();
    const fragment = new Fragment(`${this.prefix}"${name}"`);
    this.known.set(name, fragment);
    return fragment;
  }
}

/**
 * Writes pieces of JSON into a buffer in which the caller has made room. A value that it cannot write exactly as
 * `JSON.stringify` would clears `isExact`. A key whose value is undefined is left out.
 */
export class JsonCursor {
  at = 0;
  isExact = true;
  private readonly view: DataView;

  constructor(out: Uint8Array) {
    this.view = new DataView(out.buffer, out.byteOffset, out.length);
  }

  raw({ words, length }: Fragment): void {
    const { view, at } = this;
    for (let index = 0; index < words.length; index++)
      view.setFloat64(at + index * 8, words[index] as number, true);
    this.at = at + length;
  }

  name(field: NameField, name: string | undefined): void {
    if (name === undefined) return;
    const fragment = field.fragmentOf(name);
    if (fragment) this.raw(fragment);
    else this.isExact = false;
  }

  /** For text that is made anew for each event, which is quicker to copy than to look up. */
  text(key: Fragment, text: string): void {
    if (text.length > LONGEST_TEXT) return void (this.isExact = false);
    this.raw(key);
    const { view } = this;
    let { at } = this;
    view.setUint8(at++, QUOTE);
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code < 0x20 || code > 0x7e || code === QUOTE || code === BACKSLASH) this.isExact = false;
      view.setUint8(at++, code);
    }
    view.setUint8(at, QUOTE);
    this.at = at + 1;
  }

  /** From 0 to 2^31. */
  integer(key: Fragment, value: number | undefined): void {
    if (value === undefined) return;
    if (typeof value !== 'number' || (value | 0) !== value || value < 0) return void (this.isExact = false);
    this.raw(key);
    this.digits(value | 0);
  }

  /** From 0 to 2^31, with up to three decimals. */
  decimal(key: Fragment, value: number | undefined): void {
    if (value === undefined) return;
    const thousandths = Math.round(value * 1000);
    if (thousandths / 1000 !== value || value < 0 || value >= 2 ** 31) return void (this.isExact = false);
    this.raw(key);
    this.digits(value | 0);
    let rest = (thousandths - (value | 0) * 1000) | 0;
    if (rest > 0) this.view.setUint8(this.at++, DOT);
    for (; rest > 0; rest = (rest % 100) * 10) this.view.setUint8(this.at++, ZERO + ((rest / 100) | 0));
  }

  private digits(value: number): void {
    const { view, at: start } = this;
    let at = start + lengthOf(value);
    this.at = at;
    for (let rest = value; at > start;) {
      const tens = (rest / 10) | 0;
      view.setUint8(--at, ZERO + rest - tens * 10);
      rest = tens;
    }
  }
}

function lengthOf(value: number): number {
  if (value < 1e4) return value < 10 ? 1 : value < 100 ? 2 : value < 1e3 ? 3 : 4;
  if (value < 1e7) return value < 1e5 ? 5 : value < 1e6 ? 6 : 7;
  return value < 1e8 ? 8 : value < 1e9 ? 9 : 10;
}
