import type { BuiltIn } from './built-in.js';

export const BUILT_INS: ReadonlyMap<string, BuiltIn> = new Map<string, BuiltIn>();
