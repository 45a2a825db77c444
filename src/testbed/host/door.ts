import type { Door } from '../../net/host/door.js';
import type { Runner } from '../time/runner.js';

/** The one way in from the host: each input becomes an event of the queue, where a recorder can see it. */
export class HostDoor implements Door {
  /** Told of each input just before it takes effect. */
  onInput: ((channel: string, input: object) => void) | undefined = undefined;
  private readonly handlers = new Map<string, (input: never) => void>();

  constructor(
    private readonly runner: Runner,
    readonly source: Door['source'],
  ) {}

  channel<Input extends object>(name: string, handler: (input: Input) => void): (input: Input) => void {
    this.handlers.set(name, handler);
    return (input) =>
      this.runner.enter(() => {
        this.onInput?.(name, input);
        handler(input);
      });
  }

  /** For a replay. False if this testbed has no such channel. */
  handle(channel: string, input: object): boolean {
    const handler = this.handlers.get(channel);
    handler?.(input as never);
    return handler !== undefined;
  }
}
