import { assert } from '../../common/assert.js';
import { ErrnoError, type Errno } from '../errno.js';
import type { Impairments } from '../hal/impairments.js';
import type { OpenFile } from './driver.js';

/** The table grows beyond these as it must. */
const USUAL_FILES = 6;

export interface SharedFile extends OpenFile {
  descriptors: number;
  /** How many unread messages of AF_UNIX sockets carry it. */
  inFlight: number;
  /** The epolls that it is in. */
  watchers: Users | undefined;
  /** Its device was removed: all calls but `close` fail. */
  revoked: boolean;
}

/** A blocked call or a select, to be told when its descriptor goes away. */
export interface DescriptorUser {
  abort(code: Errno): void;
}

/** Those who depend on a descriptor, or on a device that they are opening. */
export class Users {
  /** There is seldom a second, so the first needs no array. It is the oldest. */
  private first: DescriptorUser | undefined = undefined;
  private others: DescriptorUser[] | undefined = undefined;

  addUser(user: DescriptorUser): void {
    if (this.first !== undefined) (this.others ??= []).push(user);
    else this.first = user;
  }

  removeUser(user: DescriptorUser): void {
    const { others } = this;
    if (this.first === user) this.first = others?.shift();
    else if (others?.includes(user)) others.splice(others.lastIndexOf(user), 1);
  }

  abortUsers(code: Errno): void {
    const users = [this.first, ...(this.others ?? [])];
    this.first = this.others = undefined;
    for (const user of users) user?.abort(code);
  }
}

/** One use of a slot. When the number is taken again it is a new `Descriptor`, so old users never see the new file. */
export class Descriptor extends Users {
  constructor(
    readonly fd: number,
    readonly file: SharedFile,
  ) {
    super();
  }
}

/** Rule Q4: a descriptor is an index into this table, which all of a board's tasks share. */
export class FileTable {
  /** Null while an `open` that has taken the slot is still in its driver. */
  private readonly slots = new Array<Descriptor | null | undefined>(USUAL_FILES);

  constructor(
    readonly capacity: number,
    private readonly impairments: Impairments,
  ) {}

  get descriptors(): Descriptor[] {
    return this.slots.filter((slot) => slot instanceof Descriptor);
  }

  find(fd: number): Descriptor | undefined {
    return typeof fd === 'number' ? (this.slots[fd] ?? undefined) : undefined;
  }

  get(fd: number): Descriptor {
    const descriptor = this.find(fd);
    if (descriptor === undefined) throw new ErrnoError('EBADF');
    return descriptor;
  }

  /** Whether an `open` that is still in its driver holds the number. */
  isReserved(fd: number): boolean {
    return this.slots[fd] === null;
  }

  /** The lowest free number from `least` up. Throws EMFILE if there is none. */
  nextFree(least = 0): number {
    let fd = least;
    while (this.slots[fd] !== undefined) fd++;
    if (fd >= this.capacity) throw new ErrnoError('EMFILE', `limits.files is ${this.capacity}`);
    return fd;
  }

  /** For what is about to be opened. Throws EMFILE unless `count` numbers are free, and gives the last of them. */
  requireFree(count: number): number {
    if (!this.impairments.grants('files'))
      throw new ErrnoError('EMFILE', 'a fault has exhausted the descriptors');
    let fd = -1;
    for (let left = count; left > 0; left--) fd = this.nextFree(fd + 1);
    return fd;
  }

  /** Holds the lowest free number until `install` or `release`. */
  reserve(): number {
    const fd = this.requireFree(1);
    this.slots[fd] = null;
    return fd;
  }

  install(fd: number, file: SharedFile): void {
    assert(!this.slots[fd], 'a descriptor takes a free slot');
    file.descriptors++;
    this.slots[fd] = new Descriptor(fd, file);
  }

  release(fd: number): void {
    const file = this.slots[fd]?.file;
    if (file) file.descriptors--;
    this.slots[fd] = undefined;
  }
}
