import { entryOf } from '../common/maps.js';
import type { EventOf, TraceEvent } from '../trace/events.js';
import { hasEnded, type Wait } from './calls.js';

/** What is known of a living task, as the latest event of each sort. */
export interface TaskRow {
  spawn?: EventOf<'task.spawn'> | undefined;
  call?: EventOf<'syscall'> | undefined;
  cpu?: EventOf<'task.run' | 'task.stop'> | undefined;
  /** The select that it is inside. */
  select?: EventOf<'select.wait'> | undefined;
}

/** The select or the other call in which the task waits, if it does. */
export function waitOf({ select, call, cpu }: TaskRow): Wait | undefined {
  const isBlocked = cpu?.type === 'task.stop' && cpu.reason === 'blocked' && !cpu.idle;
  return select ?? (isBlocked && call && !hasEnded(call) ? call : undefined);
}

/** One board's power, descriptors and tasks, worked out from its events. */
export class BoardTables {
  readonly descriptors = new Map<number, EventOf<'descriptor'>>();
  readonly tasks = new Map<string, TaskRow>();
  private power: EventOf<'power'> | undefined = undefined;

  get isOff(): boolean {
    return this.power?.state === 'off';
  }

  apply(event: TraceEvent): void {
    if (event.type === 'descriptor') this.descriptors.set(event.fd, event);
    else if (event.type === 'power') this.switchPower(event);
    else if (event.task !== undefined) this.applyToTask(event.task, event);
  }

  /** The events from which `apply`, in order of id, builds these tables again. */
  *events(): Generator<TraceEvent> {
    if (this.power) yield this.power;
    yield* this.descriptors.values();
    for (const { spawn, call, cpu, select } of this.tasks.values())
      for (const event of [spawn, call, cpu, select]) if (event) yield event;
  }

  private switchPower(event: EventOf<'power'>): void {
    this.power = event;
    if (event.state === 'on') return;
    this.descriptors.clear();
    this.tasks.clear();
  }

  private applyToTask(name: string, event: TraceEvent): void {
    if (event.type === 'task.spawn') this.tasks.set(name, { spawn: event });
    else if (event.type === 'task.exit') this.tasks.delete(name);
    else if (event.type === 'task.rename') this.rename(name, event);
    else if (event.type === 'task.run' || event.type === 'task.stop') this.row(name).cpu = event;
    else if (event.type === 'select.wait') this.row(name).select = event;
    else if (event.type === 'select.wake') delete this.tasks.get(name)?.select;
    else if (event.type === 'syscall') this.enterCall(this.row(name), event);
  }

  private enterCall(row: TaskRow, call: EventOf<'syscall'>): void {
    row.call = call;
    delete row.select;
    if (call.call === 'close' && call.fd !== undefined) this.descriptors.delete(call.fd);
  }

  private rename(name: string, event: EventOf<'task.rename'>): void {
    const { spawn, call, cpu, select } = this.row(event.was);
    const renamed = <Event extends TraceEvent>(old: Event | undefined): Event | undefined =>
      old && { ...old, task: name };
    this.tasks.delete(event.was);
    this.tasks.set(name, {
      spawn: renamed(spawn),
      call: renamed(call),
      cpu: renamed(cpu),
      select: renamed(select),
    });
  }

  private row(name: string): TaskRow {
    return entryOf(this.tasks, name, () => ({}));
  }
}
