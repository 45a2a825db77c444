/** The id of the event that led to some work, if one did. */
export type Cause = number | undefined;

export interface BaseEvent<Type extends string> {
  /** Rises by one with each event of a testbed, whether or not anyone observes. */
  id: number;
  /** Simulated milliseconds. */
  time: number;
  type: Type;
  /** For traffic from outside: `host`, a remote's name or an outside client's alias. */
  board: string;
  /** Unique among a board's living tasks. */
  task?: string | undefined;
  cause?: Cause;
}
