import type { Discipline } from './attributes.js';

export const BACKSPACE = 0x08;
export const TAB = 0x09;
export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;
export const CARET = 0x5e;
const DELETE = 0x7f;
/** Begins the mark of a break or of a damaged byte. */
export const MARK = 0xff;

export function isControl(byte: number): boolean {
  return byte < SPACE || byte === DELETE;
}

/** Whether the byte goes on with a UTF-8 character that began before it. */
export function isContinuation(byte: number, { iutf8 }: Discipline): boolean {
  return iutf8 && (byte & 0xc0) === 0x80;
}

// As in Linux, letters are those of Latin-1.

export const isUpperCase = (byte: number): boolean =>
  /[A-Z\xc0-\xd6\xd8-\xde]/.test(String.fromCharCode(byte));
export const isLowerCase = (byte: number): boolean =>
  /[a-z\xdf-\xf6\xf8-\xff]/.test(String.fromCharCode(byte));

/** A key that is set to 0 is turned off. */
export function isKey(byte: number, key: number): boolean {
  return byte === key && key !== 0;
}

export function isSignalKey(byte: number, { isig, intrChar, quitChar, suspChar }: Discipline): boolean {
  return isig && (isKey(byte, intrChar) || isKey(byte, quitChar) || isKey(byte, suspChar));
}

/** What happens to input before anything looks at it. */
export function narrowed(data: Buffer, { istrip, iuclc, iexten }: Discipline): Buffer {
  const stripped = istrip ? Buffer.from(data.map((byte) => byte & 0x7f)) : data;
  if (!iuclc || !iexten) return stripped;
  return Buffer.from(stripped.map((byte) => (isUpperCase(byte) ? byte + SPACE : byte)));
}

/** A byte that has arrived, with CR and LF translated. Undefined if it is ignored. */
export function translatedInput(byte: number, { igncr, crToLf, inlcr }: Discipline): number | undefined {
  if (byte === CR) return igncr ? undefined : crToLf ? LF : CR;
  return byte === LF && inlcr ? CR : byte;
}

/** How a typed byte is shown: a control character as `^C`. */
export function echoOf(byte: number, { echoctl }: Discipline): number[] {
  return echoctl && isControl(byte) && byte !== TAB ? [CARET, byte ^ 0x40] : [byte];
}
