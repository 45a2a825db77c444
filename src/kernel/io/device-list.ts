import { invalid } from '../arguments.js';
import { ErrnoError } from '../errno.js';
import type { Device } from './driver.js';

const PATH_MAX = 4096;

/** Where a path leads: to a device and the part below it, or to a folder that only holds devices, such as `/dev`. */
export type Place = { device: Device; rest: string } | { device: undefined; folder: string };

/** Rule Q7: a board's devices, linked through their headers. */
export class DeviceList implements Iterable<Device> {
  /** Told of a path that is wanted and leads nowhere, so that a driver can add its device only then. */
  onMiss: ((path: string) => void) | undefined = undefined;
  private first: Device | undefined = undefined;
  private absent: Map<string, string> | undefined = undefined;

  *[Symbol.iterator](): Iterator<Device> {
    for (let device = this.first; device; device = device.next) yield device;
  }

  add(device: Device): void {
    let last: Device | undefined;
    for (last = this.first; last; last = last.next) {
      if (last.name === device.name) throw new ErrnoError('EEXIST', device.name);
      if (!last.next) break;
    }
    if (last) last.next = device;
    else this.first = device;
  }

  remove(device: Device): void {
    if (this.first === device) this.first = device.next;
    for (const other of this) if (other.next === device) other.next = device.next;
    device.next = undefined;
    device.removed();
  }

  find(name: string): Device | undefined {
    let device = this.first;
    while (device && device.name !== name) device = device.next;
    return device;
  }

  /** Notes a path that would exist if the board had `component`. */
  markAbsent(path: string, component: string): void {
    (this.absent ??= new Map()).set(path, component);
  }

  /** The error for a path that leads nowhere: ENODEV if a component that was left out is the reason. */
  missing(path: string): ErrnoError {
    for (const [absent, component] of this.absent ?? []) {
      if (`${path}/`.startsWith(`${absent}/`))
        return new ErrnoError('ENODEV', `${path} needs the ${component} component`);
    }
    return new ErrnoError('ENOENT', path);
  }

  /** The names directly inside `folder` that are devices or lead to one. */
  namesIn(folder: string): string[] {
    const prefix = folder === '/' ? folder : `${folder}/`;
    const inside = [...this].filter(({ name }) => name.startsWith(prefix));
    return [...new Set(inside.map(({ name }) => name.slice(prefix.length).replace(/\/.*/s, '')))];
  }

  /**
   * Finds the device with the longest name on `path`, which is taken from the root. Below a mount point the path is
   * left as written, since only the file system knows whether `a/..` or `a/` is valid. Undefined if it leads nowhere.
   */
  locate(path: string): Place | undefined {
    if (typeof path !== 'string' || path.includes('\0')) throw invalid('a path', 'text without NUL', path);
    if (path.length >= PATH_MAX) throw new ErrnoError('ENAMETOOLONG');
    if (path === '') return undefined;
    const parts = path.split('/');
    const walked: string[] = [];
    let entered: { device: Device; depth: number; index: number }[] = [];
    for (const [index, part] of parts.entries()) {
      const inner = entered.at(-1)?.device;
      if (inner && inner.type !== 'directory') throw new ErrnoError('ENOTDIR', path);
      if (part === '' || part === '.') continue;
      if (part === '..') {
        walked.pop();
        entered = entered.filter(({ depth }) => depth <= walked.length);
        continue;
      }
      walked.push(part);
      const device = this.find(`/${walked.join('/')}`);
      if (device) entered.push({ device, depth: walked.length, index });
    }
    const inner = entered.at(-1);
    if (inner) return { device: inner.device, rest: ['', ...parts.slice(inner.index + 1)].join('/') };
    const folder = `/${walked.join('/')}`;
    return this.namesIn(folder).length > 0 ? { device: undefined, folder } : undefined;
  }
}
