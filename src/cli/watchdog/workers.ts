import { Session, url } from 'node:inspector';
import { StallMeter, stallNotice, type Sighting } from '../../testbed/isolation/stall.js';
import { callProbe, LONGEST_GAP, TICK } from './probe.js';

/** What the probe of a worker that runs seeds gives. */
export interface WorkerSighting extends Sighting {
  /** Of its run, among all. */
  readonly place: number;
}

/** The watchdog of the threads that run seeds. It is the main thread, which is free while they work. */
export class WorkerWatch {
  private readonly session = new Session();
  private readonly meters = new Map<string, StallMeter>();
  private readonly timer = setInterval(() => this.look(), TICK).unref();

  /** @param limit In milliseconds, or 0 for none. */
  constructor(
    limit: number,
    tell: (notice: string) => void,
    onStall: (place: number, failure: Error) => void,
  ) {
    const { session, meters } = this;
    session.connect();
    session.on('NodeWorker.attachedToWorker', ({ params }) =>
      meters.set(params.sessionId, new StallMeter(limit, (sighting) => tell(stallNotice(sighting, limit)))),
    );
    session.on('NodeWorker.detachedFromWorker', ({ params }) => meters.delete(params.sessionId));
    session.on('NodeWorker.receivedMessageFromWorker', ({ params }) => {
      const answer = JSON.parse(params.message) as { result?: { result?: { value?: WorkerSighting } } };
      const sighting = answer.result?.result?.value;
      const failure = sighting && meters.get(params.sessionId)?.add(sighting, LONGEST_GAP);
      if (failure) onStall(sighting.place, failure);
    });
    session.post('NodeWorker.enable', { waitForDebuggerOnStart: false });
  }

  close(): void {
    clearInterval(this.timer);
    this.session.disconnect();
  }

  private look(): void {
    // The CPU's load cannot tell which of several threads is at a breakpoint.
    if (url() !== undefined) return;
    const message = JSON.stringify({ id: 1, method: 'Runtime.evaluate', params: callProbe() });
    for (const sessionId of this.meters.keys())
      this.session.post('NodeWorker.sendMessageToWorker', { sessionId, message });
  }
}
