// From what the user writes to places in the programs and to values, as the selected frame sees them.

import { unlessItFails } from '../common/errors.js';
import { didYouMean } from '../common/suggest.js';
import { UsageError } from '../common/usage-error.js';
import { noSuchBoard } from '../testbed/simulation.js';
import type { Breakpoint, Filter, Site } from './breakpoints.js';
import type { Debugger } from './debugger.js';
import { parseExpression, parseWherePossible, type Names } from './expression/parser.js';
import { addressOf, type Expression, type Value } from './expression/values.js';
import type { SourceFile } from './program/points.js';
import type { DebugProgram } from './program/program.js';
import { NoProcess } from './threads.js';
import type { Watched } from './watchpoints.js';

export class Lookup {
  constructor(private readonly session: Debugger) {}

  /** With no C selected, they are those of all programs, which is enough for types and constants. */
  names(onLocal?: () => void): Names {
    const { threads, programs, history } = this.session;
    const { program } = threads.selected ?? {};
    const all = (program ? [program] : programs.all).map(({ symbols }) =>
      symbols.namesAt(threads.frame?.scope, onLocal),
    );
    return history.besides({
      value: (name) => all.map((names) => names.value(name)).find(Boolean),
      type: (name) => all.map((names) => names.type(name)).find(Boolean),
    });
  }

  evaluate(text: string): Value {
    if (text === '') throw new UsageError('Argument required (expression to compute).');
    return this.parse(text)(this.session.threads.target);
  }

  /** `LINE`, `FILE:LINE`, `FUNCTION` or `FILE:FUNCTION`. A line alone is in `file`. */
  sites(location: string, file?: SourceFile): Site[] {
    const { all } = this.session.programs;
    const [, written, last = ''] = /^(?:(.*[^:]):(?!:))?\s*(.*)$/s.exec(location) ?? [];
    const isLine = /^\d+$/.test(last);
    const name = written?.replace(/^(['"])(.*)\1$/s, '$2') ?? (isLine ? file?.path : undefined);
    const files = all.flatMap((program) => (name === undefined ? [] : program.filesNamed(name)));
    const lacking = all.filter(({ points }) => points.length === 0).map((program) => program.name);
    const hint = lacking.length > 0 ? ` ${lacking.join(', ')} must be built with -g.` : '';
    if (all.length === 0)
      throw new UsageError("The topology has no program in C. For TypeScript, use Node's inspector.");
    if (name !== undefined && files.length === 0)
      throw new UsageError(`No source file named ${name}.${hint}`);
    const sites = all.flatMap((program) => {
      const points = isLine
        ? files.flatMap((each) => program.pointsAtLine(each, Number(last)))
        : program.pointsAtFunction(last);
      return points
        .filter(({ place }) => name === undefined || files.includes(place.file))
        .map((point) => ({ program, point }));
    });
    if (sites.length > 0) return sites;
    if (isLine) throw new UsageError(`No line ${last} in file "${files[0]?.name ?? ''}".`);
    const known = new Set(all.flatMap(({ points }) => points.map(({ routine }) => routine.name)));
    throw new UsageError(`Function "${last}" not defined${didYouMean(last, known) || '.'}${hint}`);
  }

  /** Takes `board NAME` or `thread N`, and `if CONDITION`, off the end of what a breakpoint is set with. */
  split(text: string): { subject: string; filter: Filter; condition: string } {
    const [, subject = '', kind, whom = '', condition = ''] =
      /^(.*?)(?:(?:^|\s+)(board|thread)\s+([\w./:-]+))?(?:(?:^|\s+)if\b\s*(.+))?$/s.exec(text) ?? [];
    const { simulation } = this.session.execution;
    if (kind === 'board' && !simulation.boards.has(whom)) throw noSuchBoard(whom, simulation.topology);
    const thread = kind === 'thread' ? this.session.threads.find(whom) : undefined;
    return {
      subject,
      condition,
      filter: { board: thread?.board.name ?? (kind && whom), task: thread?.task.id },
    };
  }

  /**
   * It is for the selected thread's board, unless the filter names one. If that has no such variables, it is for every board that has.
   * @param located In place of the expression: what lies at an address.
   */
  watch(text: string, filter: Filter, condition: string, located?: Value): Breakpoint {
    const { threads, programs, breakpoints, history } = this.session;
    const { selected, frame: view } = threads;
    const isHere = selected && (filter.board ?? selected.board.name) === selected.board.name;
    const isKnown =
      located !== undefined || unlessItFails(() => parseExpression(text, this.names())) !== undefined;
    const program = isHere && isKnown ? selected.program : undefined;
    if (!selected || !program) {
      if (located) throw new NoProcess('An address can be watched only on the board of the selected thread.');
      const places = programs.all.map(
        (each) => [each, history.besides(each.symbols.namesAt(undefined))] as const,
      );
      return breakpoints.add(text, filter, [], condition, { expressions: parseWherePossible(text, places) });
    }
    let frame: Watched['frame'];
    const onLocal = (): void => {
      frame = view?.frame && {
        born: view.frame.born,
        depth: selected.stack?.frames.indexOf(view.frame) ?? 0,
      };
    };
    const fixed = located && { type: located.type, address: addressOf(located) };
    const expression = fixed ? (): Value => fixed : parseExpression(text, this.names(onLocal));
    const watched = {
      expressions: new Map<DebugProgram, Expression>([[program, expression]]),
      scope: view?.scope,
      frame,
    };
    return breakpoints.add(text, { ...filter, board: selected.board.name }, [], condition, watched);
  }

  private parse(text: string): Expression {
    try {
      return parseExpression(text, this.names());
    } catch (error) {
      const isUnknown = error instanceof UsageError && error.message.startsWith('No symbol');
      const { selected } = this.session.threads;
      if (!isUnknown || selected?.frames.length) throw error;
      throw new NoProcess(`${error.message} ${selected?.whyNoFrames ?? ''}`.trimEnd());
    }
  }
}
