/**
 * The one way in from the host. Whatever a host socket, a keyboard or a signal does reaches the simulation as an
 * input on a named channel, dispatched as an event of the queue. Code on the simulated side may tell the host side
 * to do things, but never reads its state: then the inputs alone repeat a run.
 */
export interface Door {
  /**
   * Where inputs come from. In a replay nothing is opened on the host. This release's `recording` has every input; of
   * another's there are only the `outsiders`, since what the host did for that run's own traffic fits no other.
   */
  readonly source: 'host' | 'recording' | 'outsiders';
  /**
   * Gives the function that host-side code calls. It may dispatch at once, but never inside another event.
   * An input is plain JSON data, but for an optional top-level `data` Buffer. `name` is the same in every run.
   */
  channel<Input extends object>(name: string, handler: (input: Input) => void): (input: Input) => void;
}
