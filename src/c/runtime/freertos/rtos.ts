import { defined } from '../../../common/assert.js';
import { hashOf } from '../../../common/hash.js';
import { entryOf } from '../../../common/maps.js';
import type { FreeRtos, Op, RtosTask, RtosWait } from '../../../kernel/api.js';
import { Trap } from '../crash.js';
import type { Caller, Process } from '../process.js';
import { Stacks } from '../stacks.js';

/** As in libc/freertos/kernel.h. */
const [IDLE_TASK, ARRIVAL] = [1, 3];
/** A handle is mostly stored after the call that made it, and may never be. */
const SEARCHES = 4;

/** A queue, a timer or the like. */
interface RtosObject {
  readonly kind: string;
  /** Such as `queue samples`. */
  label: string;
  /** How many more times a variable that holds its handle is looked for, to name it by. */
  searches: number;
  /** By the numbers of libc/freertos/kernel.h. */
  readonly lists: RtosTask[][];
}

interface Member {
  readonly own: RtosTask;
  readonly thread: Caller;
  readonly number: number;
}

/** A program's side of FreeRTOS: which task and which object each handle stands for. */
export class Rtos {
  private opened: FreeRtos | undefined = undefined;
  private readonly members = new Map<number, Member>();
  private readonly handles = new Map<RtosTask | undefined, number>();
  private readonly objects = new Map<number, RtosObject>();
  /** The library's constant texts, by address. */
  private readonly texts = new Map<number, string>();

  constructor(private readonly process: Process) {}

  get kernel(): FreeRtos {
    return defined(this.opened);
  }

  open(kernel: FreeRtos): void {
    this.opened = kernel;
  }

  close(): void {
    this.opened?.stop();
  }

  constant(address: number): string {
    return entryOf(this.texts, address, () => this.process.memory.text(address));
  }

  /** 0 for no task. */
  handleOf(own: RtosTask | undefined): number {
    return this.handles.get(own) ?? 0;
  }

  find(handle: number): Member | undefined {
    return this.members.get(handle);
  }

  member(handle: number): Member {
    const member = this.members.get(handle);
    if (!member) throw new Trap('it uses the handle of a task that has been deleted, or of no task');
    return member;
  }

  spawn(
    handle: number,
    number: number,
    record: number,
    name: string,
    size: number,
    priority: number,
    role: number,
  ): void {
    const { process } = this;
    const thread = process.addThread(number, record, process.part(Stacks).take(size));
    const body = (): Op<void> => process.runThread(number, thread);
    const fullName = `${process.start.task.name}:${name}`;
    const own = this.kernel.spawn(fullName, priority, role === IDLE_TASK, body, this.localsOf(thread));
    thread.setTask(own.task);
    this.members.set(handle, { own, thread, number });
    this.handles.set(own, handle);
    this.name(handle, 'task', own.task.name);
  }

  /** It does not return to a task that deletes itself. */
  delete(handle: number, caller: Caller): void {
    const { own, thread, number } = this.halt(handle);
    this.members.delete(handle);
    this.handles.delete(own);
    this.forget(handle);
    this.process.removeThread(number);
    this.kernel.delete(own);
    if (thread === caller) thread.end();
  }

  /** For a task that is about to be deleted or suspended. All that it has done happens before that. */
  halt(handle: number): Member {
    const member = this.member(handle);
    member.thread.isSuspended = true;
    this.process.sanitizers?.clocks.release(member.thread, handle);
    return member;
  }

  /** Its waiters stay if it is known already. */
  name(address: number, kind: string, name: string): void {
    const lists = this.objects.get(address)?.lists ?? [[], [], [], []];
    const label = `${kind} ${name || this.process.start.image.nameOfObject(address)}`;
    this.objects.set(address, { kind, label, searches: name ? 0 : SEARCHES, lists });
  }

  forget(address: number): void {
    this.objects.delete(address);
  }

  knows(address: number): boolean {
    return this.objects.has(address);
  }

  labelOf(address: number): string | undefined {
    const object = this.objects.get(address);
    if (object && object.searches > 0) {
      const { start, memory } = this.process;
      const holder = start.image.nameOfHolder(address, memory.bytes);
      object.searches = holder ? 0 : object.searches - 1;
      if (holder) object.label = `${object.kind} ${holder}`;
    }
    return object?.label;
  }

  waiters(address: number, list: number): RtosTask[] | undefined {
    return list === 0 ? undefined : this.objects.get(address)?.lists[list];
  }

  /** @param holderAt Where a mutex keeps the handle of the task that has it, or 0. */
  waitFor(address: number, list: number, rankAt: number, holderAt: number): RtosWait {
    const holder = (): RtosTask['task'] | undefined =>
      this.find(this.process.memory.word(holderAt))?.own.task;
    return {
      waiters: this.waiters(address, list),
      rank: list === ARRIVAL ? undefined : () => this.process.memory.bytes.readUInt16LE(rankAt),
      subject: this.objects.get(address)?.label,
      holder: holderAt ? holder : undefined,
    };
  }

  private localsOf(thread: Caller): () => string | undefined {
    let cycles = 0;
    return () => {
      if (cycles === thread.fuel.cycles) return undefined;
      cycles = thread.fuel.cycles;
      return hashOf(...thread.contents(), ...(this.process.sanitizers?.liveFrames ?? []));
    };
  }
}
