import { createContext, Script, type Context } from 'node:vm';
import { printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';

/** Milliseconds of host time for one text. A second try rules out a busy machine. */
const TRIES = [500, 1500];
/** A match that can take no more steps than this is not worth a limit, which costs a tenth of a millisecond. */
const FEW_STEPS = 1e8;
const TEST = new Script('pattern.test(text)');

/** A user's regular expression. The engine backtracks, and some would never finish on some texts. */
export class Pattern {
  private readonly pattern: RegExp;
  /** It takes at most a text's length to this power in steps. */
  private readonly degree: number;
  private context: Context | undefined = undefined;

  constructor(
    source: string,
    private readonly where: string,
  ) {
    this.pattern = new RegExp(source);
    const shape = source.replace(/\\[^\dk]|\[(?:\\.|[^\]\\])*\]/gs, 'x');
    const count = (signs: RegExp): number => shape.match(signs)?.length ?? 0;
    this.degree = /\)[*+{]|\\/.test(shape) ? Infinity : 1 + count(/[*+{]/g) + count(/[?|]/g) / 4;
  }

  /** Throws a UsageError if that takes too long. */
  test(text: string): boolean {
    const { pattern } = this;
    if ((text.length + 16) ** this.degree < FEW_STEPS) return pattern.test(text);
    const context = Object.assign((this.context ??= createContext({ pattern })), { text });
    for (const timeout of TRIES) {
      try {
        return TEST.runInContext(context, { timeout }) as boolean;
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
      }
    }
    const advice =
      'A repeat within a repeat, as in (\\w+ ?)*, can match in too many ways: write [\\w ]* or the like';
    const slow = `the pattern ${String(pattern)} takes too long on ${JSON.stringify(text.slice(0, 200))}`;
    throw new UsageError(printable(`${this.where}: ${slow}. ${advice}`));
  }
}
