import type { z } from 'zod';
import type { Op, Sys } from '../kernel/api.js';

/** A program that a topology can name in `run`. */
export interface BuiltIn<Options = never> {
  /** One line for `--help`. */
  readonly summary: string;
  /** A strict object whose every key has a description. It checks the task's `with`. */
  readonly options: z.ZodObject;
  readonly program: (sys: Sys, options: Options) => Op<unknown>;
  /** The components that it cannot run without, whatever its options. */
  readonly needs: readonly ('serial' | 'flash' | 'socket' | 'pty')[];
}

export function builtIn<Schema extends z.ZodObject>(
  summary: string,
  options: Schema,
  needs: BuiltIn['needs'],
  program: (sys: Sys, options: z.output<Schema>) => Op<unknown>,
): BuiltIn<z.output<Schema>> {
  return { summary, options, needs, program };
}
