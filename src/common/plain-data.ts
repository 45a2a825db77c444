/** So that what users' code does to its arguments reaches no other board, boot or seed. Anything but plain data is shared. */
export function copyOfPlainData(value: unknown, copies = new Map<unknown, unknown>()): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) return value;
  if (copies.has(value)) return copies.get(value);
  const copy = (Array.isArray(value) ? [...(value as unknown[])] : { ...value }) as Record<string, unknown>;
  copies.set(value, copy);
  for (const key of Object.keys(copy)) copy[key] = copyOfPlainData(copy[key], copies);
  return copy;
}
