import type { Timer } from '../../common/time.js';
import { wholeNumber } from '../arguments.js';
import { POLLIN, POLLOUT } from '../constants.js';
import { ErrnoError } from '../errno.js';
import { Device, Driver, type OpenFile } from '../io/driver.js';
import type { Request } from '../io/requests.js';
import { SelectList } from '../io/select/list.js';
import type { Kernel } from '../kernel.js';

export interface WatchdogInfo {
  /** `WDIOF_` bits. */
  options: number;
  identity: string;
}

// Linux's requests. As there, times are whole seconds.
export const WDIOC_GETSUPPORT: Request<undefined, WatchdogInfo> = 0x80285700;
export const WDIOC_GETSTATUS: Request<undefined, number> = 0x80045701;
/** Gives `WDIOF_CARDRESET` if the watchdog caused this boot, and otherwise 0. */
export const WDIOC_GETBOOTSTATUS: Request<undefined, number> = 0x80045702;
/** Takes `WDIOS_DISABLECARD` or `WDIOS_ENABLECARD`. */
export const WDIOC_SETOPTIONS: Request<number, void> = 0x80045704;
export const WDIOC_KEEPALIVE: Request<undefined, void> = 0x80045705;
/** It also feeds the watchdog, and gives the new timeout. */
export const WDIOC_SETTIMEOUT: Request<number, number> = 0xc0045706;
export const WDIOC_GETTIMEOUT: Request<undefined, number> = 0x80045707;
export const WDIOC_GETTIMELEFT: Request<undefined, number> = 0x8004570a;
export const [WDIOS_DISABLECARD, WDIOS_ENABLECARD] = [0x1, 0x2];
export const WDIOF_CARDRESET = 0x20;

const [WDIOC_SETPRETIMEOUT, WDIOC_GETPRETIMEOUT] = [0xc0045708, 0x80045709];
const [WDIOF_SETTIMEOUT, WDIOF_MAGICCLOSE, WDIOF_KEEPALIVEPING] = [0x80, 0x100, 0x8000];
const PATHS = ['/dev/watchdog', '/dev/watchdog0'];
const [DEFAULT_TIMEOUT, LONGEST_TIMEOUT] = [60, 65_535];
const SECOND = 1e6;
/** In C's `struct watchdog_info`. */
const IDENTITY_OFFSET = 8;

/** A watchdog timer as Linux offers it. `open` starts it, and only a `close` after a write of "V" stops it. */
class WatchdogDriver extends Driver<Device, undefined> {
  readonly name = 'watchdog';
  readonly kind = 'watchdog';
  override readonly copiesData = true;
  override readonly selects = new SelectList<undefined>(() => POLLIN | POLLOUT);
  private timeout = DEFAULT_TIMEOUT;
  private running: { timer: Timer; due: number } | undefined = undefined;
  private isOpen = false;
  private expectsClose = false;

  constructor(private readonly kernel: Kernel) {
    super();
  }

  open(): undefined {
    if (this.isOpen) throw new ErrnoError('EBUSY', 'the watchdog is open already');
    this.isOpen = true;
    this.start();
  }

  close(): void {
    if (this.expectsClose) this.halt();
    else this.feed();
    this.isOpen = this.expectsClose = false;
  }

  read(): never {
    throw new ErrnoError('EINVAL', 'a watchdog cannot be read');
  }

  write(_file: OpenFile, data: Buffer): number {
    if (data.length === 0) return 0;
    this.expectsClose = data.includes('V');
    this.feed();
    return data.length;
  }

  /** A C program gives the bytes that its argument points at, as it does to any driver, and finds the result in them. */
  ioctl(_file: OpenFile, request: number, argument: unknown): unknown {
    if (!Buffer.isBuffer(argument) || argument.length < 4) return this.control(request, argument);
    const result = this.control(request, argument.readInt32LE()) as number | WatchdogInfo | undefined;
    if (typeof result === 'number') argument.writeInt32LE(result);
    else if (result) {
      argument.fill(0).writeInt32LE(result.options);
      argument.write(result.identity, IDENTITY_OFFSET);
    }
    return 0;
  }

  halt(): void {
    this.running?.timer.cancel();
    this.running = undefined;
  }

  private control(request: number, argument: unknown): unknown {
    switch (request) {
      case WDIOC_KEEPALIVE:
        return this.feed();
      case WDIOC_SETTIMEOUT:
        if (argument === 0) throw new ErrnoError('EINVAL', 'the timeout is at least a second');
        this.timeout = wholeNumber('the timeout', argument, LONGEST_TIMEOUT);
        this.feed();
        return this.timeout;
      case WDIOC_GETTIMEOUT:
        return this.timeout;
      case WDIOC_GETTIMELEFT:
        return this.running ? Math.floor((this.running.due - this.kernel.clock.now) / SECOND) : 0;
      case WDIOC_SETOPTIONS: {
        const options = wholeNumber('the options', argument);
        if (options & WDIOS_DISABLECARD) this.halt();
        if (options & WDIOS_ENABLECARD && !this.running) this.start();
        return undefined;
      }
      case WDIOC_GETSUPPORT: {
        const options = WDIOF_SETTIMEOUT | WDIOF_MAGICCLOSE | WDIOF_KEEPALIVEPING | WDIOF_CARDRESET;
        return { options, identity: 'ITSB watchdog' } satisfies WatchdogInfo;
      }
      case WDIOC_GETSTATUS:
      case WDIOC_GETBOOTSTATUS:
        return this.kernel.platform.wasResetByWatchdog ? WDIOF_CARDRESET : 0;
      case WDIOC_GETPRETIMEOUT:
        return 0;
      case WDIOC_SETPRETIMEOUT:
        throw new ErrnoError('EOPNOTSUPP', 'this watchdog has no pretimeout');
      default:
        return this.selects.ioctl(undefined, request, argument);
    }
  }

  private feed(): void {
    if (this.running) this.start();
  }

  private start(): void {
    const { clock, scheduler, trace, platform } = this.kernel;
    const [task, { cause }] = [scheduler.current?.name ?? '', trace];
    const due = clock.now + this.timeout * SECOND;
    const expire = (): void => {
      this.running = undefined;
      trace.cause = cause;
      platform.watchdogExpired(task, `the watchdog expired: it was not fed for ${this.timeout} s`);
    };
    this.halt();
    this.running = { timer: clock.timeout(due, expire), due };
  }
}

/** It registers when a program first asks for one of its paths, so other boards spend no slot and no memory on it. */
export function initWatchdogFor(kernel: Kernel, path: string): void {
  const { io } = kernel;
  if (!PATHS.includes(path) || kernel.find(WatchdogDriver)) return;
  const driver = new WatchdogDriver(kernel);
  const number = io.drivers.register(driver);
  for (const name of PATHS) if (!io.devices.find(name)) io.addDevice(new Device(name, number, 'character'));
  kernel.provide(driver);
}
