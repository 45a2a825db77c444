import { unlessItFails } from './errors.js';

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

/** Undefined unless `text` is a JSON object or array. */
export function parseObject(text: string): Record<string, unknown> | undefined {
  const value = unlessItFails((): unknown => JSON.parse(text));
  return isRecord(value) ? value : undefined;
}
