import type { Guard } from '../guard.js';

/** How a crossing ended: with the bytes as they came off the host's socket, or with none if the host failed. */
export interface Crossed {
  ticket: number;
  data?: Buffer;
}

/** What the host-side halves of the transport work with. */
export interface CarrierContext {
  readonly guard: Guard;
  readonly onError: (error: unknown) => void;
  /** The door. Called exactly once for each ticket. */
  readonly report: (crossed: Crossed) => void;
}
