import type { Overrides } from '../../testbed/api/launch.js';
import type { LogLevel } from '../../testbed/log.js';

/** The flags of `qplus run`. */
export interface RunOptions extends Overrides {
  watch?: 'select';
  console?: string;
  state?: string;
  trace?: string;
  perfetto?: string;
  pcap?: string;
  report?: string;
  ui?: boolean;
  uiPort?: number;
  record?: string;
  replay?: string;
  json?: boolean;
  logLevel: LogLevel;
}
