import { entryOf } from '../common/maps.js';
import type { EventOf, TraceEvent } from '../trace/events.js';

/** What is known of a living task, as the latest event of each sort. */
export interface TaskRow {
  spawn?: EventOf<'task.spawn'>;
  call?: EventOf<'syscall'>;
  cpu?: EventOf<'task.run' | 'task.stop'>;
  /** The select that it is inside. */
  select?: EventOf<'select.wait'>;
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

  private row(name: string): TaskRow {
    return entryOf(this.tasks, name, () => ({}));
  }
}
