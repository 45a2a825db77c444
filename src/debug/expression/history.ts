import { UsageError } from '../../common/usage-error.js';
import type { Names } from './parser.js';
import type { Expression, Value } from './values.js';

/** What `print` has shown, which any expression may name: `$1`, `$2` and so on, or from the end `$` and `$$`. */
export class ValueHistory {
  private readonly values: Value[] = [];

  /** Gives its number. */
  add(value: Value): number {
    return this.values.push(value);
  }

  besides(names: Names): Names {
    return { value: (name) => this.find(name) ?? names.value(name), type: (name) => names.type(name) };
  }

  private find(name: string): Expression | undefined {
    const [, dollars, digits] = /^(\$\$?)(\d*)$/.exec(name) ?? [];
    if (!dollars) return undefined;
    const back = dollars === '$$' ? Number(digits || 1) : 0;
    const value = dollars === '$' && digits ? this.values[Number(digits) - 1] : this.values.at(-1 - back);
    if (!value) throw new UsageError(`History has not yet reached ${name}.`);
    return () => value;
  }
}
