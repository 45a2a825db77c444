const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\t' };

/** Users' and boards' text for one line of a terminal or a log: control characters are spelled out, not obeyed. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return ESCAPES[character] ?? (code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, '0')}`);
  });
}

export const printableLines = (text: string): string => text.split('\n').map(printable).join('\n');

/** Also for an error of another realm: under Jest, users' modules and Node's own are in one. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}

/** Milliseconds for people, in the unit that suits: `250 µs`, `5.1 ms`, `2 s`. */
export function formatDuration(ms: number): string {
  if (ms > 0 && ms < 1) return `${Math.round(ms * 1000)} µs`;
  if (ms < 1000) return `${Number(ms.toFixed(3))} ms`;
  return `${Number((ms / 1000).toFixed(3))} s`;
}

export const wordsOf = (text: string): string[] => text.trim().split(/\s+/);

/** `1 board`, `2 boards`. */
export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** As events and messages spell it: `10.0.0.1:7`. */
export const formatEndpoint = ({ address, port }: { address: string; port: number }): string =>
  `${address}:${port}`;

export function splitEndpoint(endpoint: string): { address: string; port: number } {
  const colon = endpoint.lastIndexOf(':');
  return { address: endpoint.slice(0, colon), port: Number(endpoint.slice(colon + 1)) };
}
