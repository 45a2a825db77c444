// How stops, frames and source look at the prompt.

import { readFileSync } from 'node:fs';
import { unlessItFails } from '../../common/errors.js';
import { entryOf } from '../../common/maps.js';
import { toMillis } from '../../common/time.js';
import { UsageError } from '../../common/usage-error.js';
import { moment } from '../../observe/words.js';
import type { Debugger, Stop } from '../debugger.js';
import { Formatter } from '../expression/format.js';
import { snapshot, type Target, type Value } from '../expression/values.js';
import { Lookup } from '../lookup.js';
import type { SourceFile } from '../program/points.js';
import type { Variable } from '../program/symbols.js';
import type { FrameView } from '../run/stack.js';
import type { Travel } from '../run/timeline.js';
import type { Thread } from '../threads.js';

export interface Command {
  /** The whole name, and then gdb's short forms. */
  readonly names: readonly string[];
  /** What may follow it, and what it does. */
  readonly usage: string;
  readonly help: string;
  /** An empty line repeats it, with no arguments. */
  readonly repeats?: boolean;
  run(screen: Screen, rest: string): void | Travel;
}

/** The lines that `list` has shown last. Without `first`, the one whose surroundings it is to show. */
export interface Listing {
  readonly file: SourceFile;
  readonly first?: number;
  readonly last: number;
}

/** What the commands share. */
export class Screen {
  readonly lookup: Lookup;
  listed: Listing | undefined = undefined;
  /** Where `x` goes on, and how. */
  examined: { next: number; count: number; letter: string; size: number } | undefined = undefined;
  /** By their numbers: what is shown at every stop. */
  readonly displays = new Map<number, { text: string; letter: string }>();
  private readonly sources = new Map<string, string[]>();

  constructor(readonly session: Debugger) {
    this.lookup = new Lookup(session);
  }

  get time(): string {
    return moment(toMillis(this.session.time));
  }

  /** In terms that hold in every pass. */
  private get selection(): { thread: number | undefined; born: number | undefined } {
    const { selected, frame } = this.session.threads;
    return { thread: selected?.number, born: frame?.frame?.born };
  }

  print(...lines: readonly string[]): void {
    if (lines.length > 0) this.session.client.print(lines.join('\n'));
  }

  /** Moves the run, up to `times` times while nothing else stops it, and shows where it is then. */
  *move(motion: () => Travel<Stop>, times = 1): Travel {
    for (let left = times; left > 0; left--) {
      const before = this.selection;
      const stop = yield* this.session.move(motion());
      this.showStop(stop, before);
      if (stop.reason !== 'step' || stop.notes.length > 0) return;
    }
  }

  /** Adds it to the history. */
  showValue(value: Value, letter = '', before = ''): void {
    const { target } = this.session.threads;
    const kept = snapshot(value, target);
    this.print(`${before}$${this.session.history.add(kept)} = ${new Formatter(target, letter).alone(kept)}`);
  }

  /** `fill (frame=0x110a40 <ring>, number=3) at race.c:26`. */
  describeFrame(thread: Thread, view: FrameView): string {
    const { name, place } = view;
    if (!place) return `${name} () from the C library`;
    const parameters = this.variablesOf(thread, view).filter(({ isParameter }) => isParameter);
    const target = thread.targetAt(view);
    const values = parameters.map(
      (each) => `${each.name}=${shown(each, target, (value) => new Formatter(target).brief(value))}`,
    );
    return `${name} (${values.join(', ')}) at ${place.file.name}:${place.line}`;
  }

  /** `count = 3`, for each of a frame's parameters or locals. */
  describeVariables(thread: Thread, view: FrameView, areParameters: boolean): string[] {
    const target = thread.targetAt(view);
    return this.variablesOf(thread, view)
      .filter(({ isParameter }) => isParameter === areParameters)
      .map((each) => `${each.name} = ${shown(each, target, (value) => new Formatter(target).format(value))}`);
  }

  /** The selected frame, and its line. */
  showFrame(before = `#${this.session.threads.level}`.padEnd(4)): void {
    const { selected, frame } = this.session.threads;
    if (selected && frame) this.print(before + this.describeFrame(selected, frame));
    else if (selected) this.print(selected.whyNoFrames);
    this.showLine();
  }

  showThread(): void {
    const { selected } = this.session.threads;
    const who = selected
      ? `thread ${selected.number}, ${selected.name}, ${selected.state}`
      : 'no thread is selected';
    this.print(`[At ${this.time}: ${who}]`);
  }

  showDisplays(numbers: Iterable<number> = this.displays.keys()): void {
    for (const number of numbers) {
      const { text = '', letter = '' } = this.displays.get(number) ?? {};
      // One that is out of scope is left out.
      const value = unlessItFails(() => this.lookup.evaluate(text));
      const formatter = new Formatter(this.session.threads.target, letter);
      if (value) this.print(`${number}: ${letter && `/${letter} `}${text} = ${formatter.alone(value)}`);
    }
  }

  /** Empty if the file cannot be read. */
  linesOf({ path }: SourceFile): string[] {
    const read = (): string[] =>
      new TextDecoder()
        .decode(readFileSync(path))
        .replace(/\r?\n$/, '')
        .split(/\r\n|\r|\n/);
    return entryOf(this.sources, path, () => unlessItFails(read) ?? []);
  }

  private variablesOf({ program }: Thread, { scope }: FrameView): Variable[] {
    return program?.symbols.localsAt(scope) ?? [];
  }

  private showLine(): void {
    const { place } = this.session.threads.frame ?? {};
    if (!place) return;
    this.listed = { file: place.file, last: place.line };
    this.print(`${place.line}\t${this.linesOf(place.file)[place.line - 1] ?? `in ${place.file.name}`}`);
  }

  /** A step within one frame shows only its line. */
  private showStop({ reason, notes, hits, result }: Stop, last: Screen['selection']): void {
    const [{ frame }, now] = [this.session.threads, this.selection];
    const isPlainStep = reason === 'step' && last.thread === now.thread && notes.length === 0;
    const { breakpoint } = hits.find(({ sighting }) => !sighting) ?? {};
    this.print(...notes);
    if (!isPlainStep) this.showThread();
    if (isPlainStep && last.born === now.born) this.showLine();
    else if (frame)
      this.showFrame(
        breakpoint
          ? `${breakpoint.isTemporary ? 'Temporary breakpoint' : 'Breakpoint'} ${breakpoint.number}, `
          : '',
      );
    if (result) this.showValue(result, '', 'Value returned is ');
    this.showDisplays();
  }
}

/** A variable may be out of reach, as in a frame that has been overrun. */
export function shown({ value }: Variable, target: Target, format: (value: Value) => string): string {
  try {
    return format(value(target));
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return `<error: ${error.message}>`;
  }
}

/** For a command's number of times, frames or hits. */
export function countIn(text: string, fallback = 1): number {
  if (!/^\d*$/.test(text)) throw new UsageError(`"${text}" is not a whole number.`);
  return text === '' ? fallback : Number(text);
}
