import { entryOf } from '../common/maps.js';

/**
 * Numbers boards and machines outside, in the order in which they are first named. What is noted of every call or packet
 * names its board by number, since the engine makes a number far cheaper to store and to look up than a string.
 */
export class BoardNumbers {
  readonly names: string[] = [];
  private readonly numbers = new Map<string, number>();

  numberOf(name: string): number {
    return entryOf(this.numbers, name, () => this.names.push(name) - 1);
  }
}
