/**
 * Makes `instanceof` hold for the class of this name in every copy of the library. There can be several in one process:
 * the command line has its own, and an installed package imports another.
 */
export function shareAcrossCopies(type: abstract new (...args: never[]) => object, name: string): void {
  const brand = Symbol.for(`qplus-testbed.${name}`);
  Object.defineProperty(type.prototype, brand, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      // A subclass inherits this method, and has only its own instances.
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === 'object' && value !== null && brand in value;
    },
  });
}

/** The key by which C's runtime, from any copy of the library, gets from `sys` what the kernel does for it alone. */
export const FIRMWARE = Symbol.for('qplus-testbed.firmware');
