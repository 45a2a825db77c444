import { portName, type MediumSpec } from '../../net/specs.js';
import { TRACE_FORMAT, TRACE_VERSION, type TraceHeader } from '../../trace/header.js';
import { PAYLOAD_BYTES } from '../../trace/payload.js';
import type { Simulation } from '../simulation.js';

/** What observers know of a run before its first event. */
export function traceHeader({ topology, network, trace }: Simulation): TraceHeader {
  const portsOn = (kind: MediumSpec['kind']): string[][] =>
    topology.media.filter((medium) => medium.kind === kind).map(({ ports }) => ports.map(portName));
  const buses = portsOn('bus');
  return {
    type: 'header',
    format: TRACE_FORMAT,
    version: TRACE_VERSION,
    name: topology.name,
    network: topology.network,
    tcp: 'linux',
    seed: topology.seed,
    payloads: trace.keepsPayloads ? PAYLOAD_BYTES : undefined,
    boards: topology.boards.map(({ name, address, drift }) => ({ name, address, drift: drift || undefined })),
    cables: portsOn('cable'),
    buses: buses.length > 0 ? buses : undefined,
    links: topology.linkRules.map(({ between: [a, b], oneWay, delay, jitter, loss, duplicate, rate }) => ({
      between: [[...a], [...b]],
      oneWay,
      delay,
      jitter,
      loss,
      duplicate,
      rate: rate === Infinity ? null : rate,
    })),
    outside: network.directory.outside,
  };
}
