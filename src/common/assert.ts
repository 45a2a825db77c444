/** The testbed has broken one of its own rules. It is never the user's fault, and no result of that run counts. */
export class InvariantError extends Error {
  override readonly name = 'InvariantError';
}

/** `rule` says what must hold. It is a constant, so that a check that passes builds no text. */
export function assert(holds: unknown, rule: string): asserts holds {
  if (!holds) throw new InvariantError(`a bug in qplus-testbed: it should hold that ${rule}`);
}

/** Gives a value that the caller knows to be there. */
export function defined<Value>(value: Value | undefined): Value {
  assert(value !== undefined, 'this value is defined');
  return value;
}
