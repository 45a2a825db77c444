/** A real address and port. Simulated ones are never of this type. */
export interface HostEndpoint {
  address: string;
  port: number;
}

/** An exposed port, while it listens. */
export interface Listening extends HostEndpoint {
  /** Drops its clients too. The port is free when this resolves. */
  close(): Promise<void>;
}
