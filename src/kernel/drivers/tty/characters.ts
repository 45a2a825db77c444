export const BACKSPACE = 0x08;
export const TAB = 0x09;
export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;
export const DELETE = 0x7f;
/** Begins the mark of a break or of a damaged byte. */
export const MARK = 0xff;

function isControl(byte: number): boolean {
  return byte < SPACE || byte === DELETE;
}

/** Whether the byte goes on with a UTF-8 character that began before it. */
export function isContinuation(byte: number): boolean {
  return (byte & 0xc0) === 0x80;
}

/** How a typed byte is shown: a control character as `^C`. */
export function echoOf(byte: number): number[] {
  return isControl(byte) && byte !== TAB ? [0x5e, byte ^ 0x40] : [byte];
}

/** Where the cursor is once `text` has been shown from `column`. */
export function columnAfter(column: number, text: Uint8Array | readonly number[]): number {
  let start = text.length;
  while (start > 0 && text[start - 1] !== LF && text[start - 1] !== CR) start--;
  let result = start > 0 ? 0 : column;
  for (let index = start; index < text.length; index++) {
    const byte = text[index] as number;
    if (byte === TAB) result += 8 - (result % 8);
    else if (byte === BACKSPACE) result = Math.max(0, result - 1);
    else if (!isControl(byte) && !isContinuation(byte)) result++;
  }
  return result;
}

export function countLineFeeds(data: Buffer): number {
  let count = 0;
  for (let index = data.indexOf(LF); index >= 0; index = data.indexOf(LF, index + 1)) count++;
  return count;
}

/** Puts a CR before each LF. */
export function withCrLf(data: Buffer): Buffer {
  const extra = countLineFeeds(data);
  if (extra === 0) return data;
  const result = Buffer.allocUnsafe(data.length + extra);
  let filled = 0;
  for (let index = 0; index < data.length; index++) {
    const byte = data[index] as number;
    if (byte === LF) result[filled++] = CR;
    result[filled++] = byte;
  }
  return result;
}
