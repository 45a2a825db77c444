import type { BuiltIn } from './built-in.js';
import { echo } from './echo.js';
import { hub } from './hub/hub.js';
import { ping } from './ping.js';
import { relay } from './relay.js';
import { sensor } from './sensor.js';
import { shell } from './shell/shell.js';
import { telnetd } from './telnetd.js';
import { tftpd } from './tftpd/tftpd.js';

/** The shell runs programs from the catalogue that it is in. */
function catalogue(): ReadonlyMap<string, BuiltIn> {
  const programs = new Map<string, BuiltIn>(Object.entries({ echo, ping, sensor, hub, relay, tftpd }));
  return programs.set('shell', shell(programs)).set('telnetd', telnetd(programs));
}

export const BUILT_INS = catalogue();
