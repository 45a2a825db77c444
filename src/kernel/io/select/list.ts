import { assert } from '../../../common/assert.js';
import type { Cause } from '../../../trace/events.js';
import { BriefMutex } from '../../core/mutex.js';
import { FIOSELECT, FIOUNSELECT, unsupported } from '../requests.js';

const ANY_EVENT = -1;

/** One descriptor of a select request, as its driver sees it. Readiness is a mask of `POLLIN`, `POLLOUT` and so on. */
export class Watch {
  found = 0;
  cause: Cause = undefined;
  /** The rest belongs to the select list that it is in. */
  list: { check(watch: Watch): number } | undefined = undefined;
  subject: unknown = undefined;
  previous: Watch | undefined = undefined;
  next: Watch | undefined = undefined;

  constructor(
    readonly request: { readonly taskName: string; notify(watch: Watch): void },
    public fd: number,
    public wanted: number,
  ) {}
}

/**
 * Rule Q11: the select requests that wait on one driver, guarded by a mutex. A subject is whatever the driver's
 * readiness belongs to: a port, a socket, the chip.
 */
export class SelectList<Subject> {
  private readonly mutex = new BriefMutex();
  private first: Watch | undefined = undefined;
  private last: Watch | undefined = undefined;

  /**
   * @param readiness What would not block now: `POLLIN`, `POLLOUT`, `POLLHUP`, `POLLERR` and `POLLPRI`, ORed together.
   * @param causeOf The event behind readiness that was there before the select began.
   */
  constructor(
    private readonly readiness: (subject: Subject) => number,
    private readonly causeOf?: (subject: Subject, found: number) => Cause,
  ) {}

  /** Who is in the list. */
  get entries(): { task: string; fd: number; wanted: number }[] {
    const entries = [];
    for (let watch = this.first; watch; watch = watch.next)
      entries.push({ task: watch.request.taskName, fd: watch.fd, wanted: watch.wanted });
    return entries;
  }

  /** Serves the two select requests and refuses any other, so it is the last case of a driver's `ioctl`. */
  ioctl(subject: Subject, request: number, argument: unknown): void {
    if ((request !== FIOSELECT && request !== FIOUNSELECT) || !(argument instanceof Watch))
      throw unsupported(request);
    this.mutex.lock();
    try {
      if (request === FIOSELECT) this.link(argument, subject);
      else this.unlink(argument);
      this.check(argument);
    } finally {
      this.mutex.unlock();
    }
  }

  /** Gives what a watch finds now. It changes no list, and so takes no mutex. */
  check(watch: Watch): number {
    const subject = watch.subject as Subject;
    watch.found = this.readiness(subject) & watch.wanted;
    if (watch.found) watch.cause ??= this.causeOf?.(subject, watch.found);
    return watch.found;
  }

  /**
   * Wakes the requests that `subject`, or any subject if none is given, now satisfies. Deferred work may call it.
   * @param events What may have come about. A watch for other events sees no edge.
   */
  wake(subject?: Subject, events = ANY_EVENT): void {
    if (this.first === undefined) return;
    this.mutex.lock();
    try {
      for (let watch: Watch | undefined = this.first; watch !== undefined; watch = watch.next) {
        if ((subject !== undefined && watch.subject !== subject) || !(watch.wanted & events)) continue;
        if (this.readiness(watch.subject as Subject) & watch.wanted) watch.request.notify(watch);
      }
    } finally {
      this.mutex.unlock();
    }
  }

  private link(watch: Watch, subject: Subject): void {
    assert(watch.list === undefined, 'a watch is in one select list at most');
    watch.list = this;
    watch.subject = subject;
    watch.previous = this.last;
    if (this.last !== undefined) this.last.next = watch;
    else this.first = watch;
    this.last = watch;
  }

  private unlink(watch: Watch): void {
    assert(watch.list === this, 'a watch leaves the select list that it is in');
    if (watch.previous !== undefined) watch.previous.next = watch.next;
    else this.first = watch.next;
    if (watch.next !== undefined) watch.next.previous = watch.previous;
    else this.last = watch.previous;
    watch.list = watch.previous = watch.next = undefined;
  }
}
