import { checkSpelling, copyOf, invalid, isBytes } from '../../arguments.js';
import { isOp, type Op } from '../../core/op.js';
import { ErrnoError, isErrno } from '../../errno.js';
import { Driver, type OpenFile } from '../../io/driver.js';
import { FIOSEEK, FIOSELECT, FIOSYNC, FIOUNSELECT, isKernelRequest, unsupported } from '../../io/requests.js';
import type { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';
import { SelectList as UserSelectList, type Driver as Routines, type InterruptHandler } from './contract.js';
import { blame, contained, refuseAsync, wrongResult } from './faults.js';
import { UserFile, UserReadiness, type UserDevice } from './readiness.js';

const ROUTINES = ['open', 'create', 'close', 'delete', 'read', 'write', 'ioctl'] as const;
const MEMBERS = [...ROUTINES, 'selects'];
type Routine = (typeof ROUTINES)[number];

/** Stands in the switch table for a user's driver. It fills in what was left out, and trusts no result. */
export class UserDriver extends Driver<UserDevice, UserFile> {
  readonly name: string;
  readonly kind: string;
  readonly number: number;
  override readonly selects: SelectList<UserFile>;
  private readonly readiness: UserReadiness;
  private readonly lines: number[] = [];

  /** Registers the driver. */
  constructor(
    private readonly kernel: Kernel,
    private readonly routines: Routines<unknown, unknown>,
  ) {
    super();
    check(routines);
    this.name = routines.name;
    this.kind = routines.kind ?? routines.name;
    kernel.platform.installed(this.kind);
    this.readiness = new UserReadiness(kernel, this.name, routines.selects);
    this.selects = this.readiness.selects;
    this.readiness.driverNumber = this.number = kernel.io.drivers.register(this);
    if (routines.selects) routines.selects.owner = this.readiness;
  }

  /** Rule Q10. */
  connect(line: number, handler: InterruptHandler): void {
    if (typeof handler !== 'function') throw invalid('the handler', 'a function', handler);
    const { kernel, name } = this;
    const defer = (work: () => void): void =>
      kernel.scheduler.defer(() => contained(kernel, name, `the deferred work of driver ${name}`, work));
    const serve = (data: unknown): void =>
      contained(kernel, name, `the interrupt handler of driver ${name}`, () => handler(data, defer));
    kernel.interrupts.connectFree(line, { device: name, serve });
    this.lines.push(line);
  }

  /** Frees its interrupt lines and its select list, as it leaves the switch table. */
  retire(): void {
    for (const line of this.lines) this.kernel.interrupts.disconnect(line);
    this.readiness.driverNumber = undefined;
  }

  *open(device: UserDevice, _path: string, flags: number): Op<UserFile> {
    const handle = yield* this.run('open', () => this.routines.open?.(device.record, flags));
    return new UserFile(device, handle, flags);
  }

  override *create(device: UserDevice, path: string, flags: number): Op<UserFile> {
    if (!this.routines.create) return yield* this.open(device, path, flags);
    const handle = yield* this.run('create', () => this.routines.create?.(device.record, flags));
    return new UserFile(device, handle, flags);
  }

  *close(file: OpenFile<UserFile>): Op<void> {
    yield* this.run('close', () => this.routines.close?.(viewOf(file)));
  }

  override *delete(device: UserDevice): Op<void> {
    if (!this.routines.delete) throw new ErrnoError('EPERM');
    yield* this.run('delete', () => this.routines.delete?.(device.record));
  }

  *read(file: OpenFile<UserFile>, max: number): Op<Buffer> {
    if (!this.routines.read) throw new ErrnoError('EINVAL', `driver ${this.name} cannot read`);
    const result = yield* this.run('read', () => this.routines.read?.(viewOf(file), max));
    const data = typeof result === 'string' || isBytes(result) ? copyOf(result) : undefined;
    if (data && data.length <= max) return data;
    throw wrongResult(this.part('read'), `a string or bytes, ${max} bytes at most`, result);
  }

  *write(file: OpenFile<UserFile>, data: Buffer): Op<number> {
    if (!this.routines.write) throw new ErrnoError('EINVAL', `driver ${this.name} cannot write`);
    const count = yield* this.run('write', () => this.routines.write?.(viewOf(file), data));
    if (isOffset(count) && count <= data.length) return count;
    throw wrongResult(this.part('write'), `the number of bytes taken, from 0 to ${data.length}`, count);
  }

  ioctl(file: OpenFile<UserFile>, request: number, argument: unknown): unknown {
    if (request === FIOSELECT || request === FIOUNSELECT)
      return this.selects.ioctl(viewOf(file), request, argument);
    const isForUsers = !isKernelRequest(request) || request === FIOSEEK || request === FIOSYNC;
    if (!this.routines.ioctl || !isForUsers) throw unsupported(request);
    return this.control(viewOf(file), request, argument);
  }

  private *control(file: UserFile, request: number, argument: unknown): Op<unknown> {
    try {
      const result = yield* this.run('ioctl', () => this.routines.ioctl?.(file, request, argument));
      if (request !== FIOSEEK || isOffset(result)) return result;
      throw wrongResult(this.part('ioctl'), 'the new offset for FIOSEEK, or throw ENOTTY', result);
    } catch (error) {
      throw isErrno(error, 'ENOTTY') && isKernelRequest(request) ? unsupported(request) : error;
    }
  }

  private *run(routine: Routine, code: () => unknown): Op<unknown> {
    try {
      const step = code();
      refuseAsync(this.part(routine), step);
      return isOp(step) ? yield* step : step;
    } catch (error) {
      throw blame(this.part(routine), error);
    }
  }

  private part(routine: Routine): string {
    return `the ${routine} routine of driver ${this.name}`;
  }
}

function viewOf({ handle, flags }: OpenFile<UserFile>): UserFile {
  handle.flags = flags;
  return handle;
}

function isOffset(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

/** A driver may keep state and helpers beside its routines, such as `reads` or `readSensor()`. */
function withoutOwnMembers(routines: object): object {
  const couldBeMeant = ([key, value]: [string, unknown]): boolean =>
    MEMBERS.includes(key) ||
    value instanceof UserSelectList ||
    (typeof value === 'function' && !ROUTINES.some((name) => key.startsWith(name) && key !== `${name}s`));
  const members = [...Object.keys(routines), ...MEMBERS.filter((key) => key in routines)];
  return Object.fromEntries(
    members.map((key): [string, unknown] => [key, Reflect.get(routines, key)]).filter(couldBeMeant),
  );
}

function check(routines: Routines<unknown, unknown>): void {
  if (typeof routines !== 'object' || routines === null)
    throw invalid('the driver', 'an object with a name and routines', routines);
  checkSpelling(withoutOwnMembers(routines), MEMBERS);
  const { name, kind = name, selects } = routines;
  if (typeof name !== 'string' || name === '') throw invalid("the driver's name", 'text', name);
  if (typeof kind !== 'string' || kind === '') throw invalid("the driver's kind", 'text', kind);
  const given: Partial<Record<Routine, unknown>> = routines;
  const wrong = ROUTINES.find((key) => given[key] !== undefined && typeof given[key] !== 'function');
  if (wrong) throw invalid(wrong, 'a function', given[wrong]);
  if (
    selects !== undefined &&
    !(selects instanceof UserSelectList && typeof selects.readiness === 'function')
  )
    throw invalid('selects', 'a SelectList made with a readiness function', selects);
  if (selects?.owner?.isInstalled)
    throw new ErrnoError('EBUSY', 'this SelectList serves another driver: make it inside the program');
}
