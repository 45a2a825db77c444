const [QUOTE, BACKSLASH, COMMA, COLON, DOT, ZERO] = [0x22, 0x5c, 0x2c, 0x3a, 0x2e, 0x30];
const [OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET] = [0x7b, 0x7d, 0x5b, 0x5d];
/** Every step checks that this much is left, which covers a number and the punctuation around it. */
const SLACK = 32;

export const UNSUITABLE = -1;

/**
 * Writes the bytes of `JSON.stringify(object)` straight into `out`, and gives their end. It takes only what events are
 * mostly made of: plain ASCII, numbers from 0 with up to three decimals, arrays and plain objects. For anything else,
 * or when `out` is too short, it gives `UNSUITABLE`.
 */
export function encodeObject(out: Uint8Array, start: number, object: object): number {
  let at = start;
  let separator = OPEN_BRACE;
  for (const key in object) {
    const value = (object as Record<string, unknown>)[key];
    if (value === undefined) continue;
    out[at] = separator;
    separator = COMMA;
    at = encodeString(out, at + 1, key);
    if (at === UNSUITABLE) return UNSUITABLE;
    out[at] = COLON;
    at = encodeValue(out, at + 1, value);
    if (at === UNSUITABLE) return UNSUITABLE;
  }
  if (at === start) return UNSUITABLE;
  out[at] = CLOSE_BRACE;
  return at + 1;
}

function encodeValue(out: Uint8Array, at: number, value: unknown): number {
  if (typeof value === 'string') return encodeString(out, at, value);
  if (at + SLACK > out.length) return UNSUITABLE;
  if (typeof value === 'number') return encodeNumber(out, at, value);
  if (Array.isArray(value)) return encodeArray(out, at, value);
  if (value === null || typeof value === 'boolean') return encodeWord(out, at, String(value));
  const isPlain = typeof value === 'object' && Object.getPrototypeOf(value) === Object.prototype;
  return isPlain ? encodeObject(out, at, value) : UNSUITABLE;
}

function encodeArray(out: Uint8Array, start: number, items: unknown[]): number {
  let at = start;
  out[at++] = OPEN_BRACKET;
  for (let index = 0; index < items.length; index++) {
    if (index > 0) out[at++] = COMMA;
    at = encodeValue(out, at, items[index]);
    if (at === UNSUITABLE) return UNSUITABLE;
  }
  out[at] = CLOSE_BRACKET;
  return at + 1;
}

function encodeString(out: Uint8Array, start: number, text: string): number {
  const { length } = text;
  if (start + length + SLACK > out.length) return UNSUITABLE;
  let at = start;
  out[at++] = QUOTE;
  for (let index = 0; index < length; index++) {
    const code = text.charCodeAt(index);
    if (code < 0x20 || code > 0x7e || code === QUOTE || code === BACKSLASH) return UNSUITABLE;
    out[at++] = code;
  }
  out[at] = QUOTE;
  return at + 1;
}

function encodeWord(out: Uint8Array, at: number, word: string): number {
  for (let index = 0; index < word.length; index++) out[at + index] = word.charCodeAt(index);
  return at + word.length;
}

function encodeNumber(out: Uint8Array, start: number, value: number): number {
  if (!(value >= 0 && value < 2 ** 31)) return UNSUITABLE;
  const whole = value | 0;
  let at = encodeInteger(out, start, whole);
  if (whole === value) return at;
  const thousandths = Math.round(value * 1000);
  if (thousandths / 1000 !== value) return UNSUITABLE;
  out[at++] = DOT;
  for (let rest = (thousandths - whole * 1000) | 0; rest > 0; rest = (rest % 100) * 10) {
    out[at++] = ZERO + ((rest / 100) | 0);
  }
  return at;
}

function encodeInteger(out: Uint8Array, start: number, value: number): number {
  let end = start + 1;
  for (let limit = 10; limit <= value; limit *= 10) end++;
  for (let at = end - 1, rest = value; at >= start; at--) {
    const tens = (rest / 10) | 0;
    out[at] = ZERO + rest - tens * 10;
    rest = tens;
  }
  return end;
}
