// Probes that tell which statements and branches have run. They use no fuel and move nothing, so a run is the same with
// them. The compiler's own counters would not do: they work counts out from others, which is wrong after a power cut.

import { defined } from '../../../../common/assert.js';
import type { Probe } from '../../../abi.js';
import { Reader } from '../binary.js';
import type { Pass } from '../body.js';
import type { Hooks } from '../hooks.js';
import { I32, isCall, isControl, OP, type Instruction } from '../instructions.js';
import type { SiteTable } from '../lines.js';
import type { Code, LinkedModule } from '../module.js';

/** The numbers of the probes before one instruction: of its statement, and of the first of its ways out. */
interface Station {
  statement?: number;
  firstWay?: number;
}

/** Where a program's probes go. */
export class ProbePlan {
  readonly probes: Probe[] = [];
  /** By where the instruction starts. */
  private readonly stations = new Map<number, Station>();

  /** @param isUsers Code from a system header has lines too. */
  constructor(
    private readonly module: LinkedModule,
    private readonly sites: SiteTable,
    private readonly hooks: Hooks,
    private readonly isUsers: (file: string) => boolean,
  ) {}

  /** A line is probed where it begins, and again wherever control may have gone elsewhere since. */
  add(code: Code): void {
    const { module, hooks, probes } = this;
    const instructions = module.instructionsOf(code);
    let [branches, last]: [number, Probe | undefined] = [0, undefined];
    for (const [place, instruction] of instructions.entries()) {
      const { op, start } = instruction;
      const isAdded = hooks.isFree(instruction) || (op === OP.brIf && hooks.isCheck(instructions, place));
      const probe = isAdded || op === OP.end || op === OP.unreachable ? undefined : this.probeAt(instruction);
      const station: Station = {};
      if (probe && (probe.line !== last?.line || probe.file !== last.file))
        station.statement = probes.push(probe) - 1;
      if (probe && (op === OP.brIf || op === OP.brTable)) {
        station.firstWay = probes.length;
        for (const way of waysOf(module.bytes, instruction))
          probes.push({ ...probe, branch: [branches, way] });
        branches++;
      }
      if (probe) this.stations.set(start, station);
      last = !isAdded && (isControl(op) || isCall(op)) ? undefined : (probe ?? last);
    }
  }

  readonly pass: Pass = (body, next) => {
    const { out, module } = body;
    const choice = body.addLocal(I32);
    const probe = module.exported('__qplus_probe');
    return (instruction) => {
      const { statement, firstWay } = (body.place >= 0 && this.stations.get(instruction.start)) || {};
      if (statement !== undefined) {
        out.op(OP.const, statement);
        body.writeCall(probe);
      }
      if (firstWay !== undefined) {
        // The lesser of what it branches on, and the number of its last way.
        const lastWay = instruction.op === OP.brIf ? 1 : instruction.operand;
        out.op(OP.localTee, choice).op(OP.localGet, choice).op(OP.const, lastWay);
        out.op(OP.localGet, choice).op(OP.const, lastWay).add(OP.below, OP.select);
        out.op(OP.const, firstWay).add(OP.add);
        body.writeCall(probe);
      }
      next(instruction);
    };
  };

  private probeAt(instruction: Instruction): Probe | undefined {
    const { sites } = this;
    const [file = 0, line, column = 0, name = ''] = sites.sites[sites.at(instruction)]?.[0] ?? [];
    if (!line || !this.isUsers(defined(sites.files[file]))) return undefined;
    return { file: defined(sites.files[file]), line, column, function: name };
  }
}

/** For each value that it may branch on. Cases that lead to the same place are one way. */
function waysOf(bytes: Buffer, { op, start }: Instruction): number[] {
  if (op === OP.brIf) return [0, 1];
  const reader = new Reader(bytes, start + 1);
  const targets = [...reader.list(() => reader.number()), reader.number()];
  const distinct = [...new Set(targets)];
  return targets.map((target) => distinct.indexOf(target));
}
