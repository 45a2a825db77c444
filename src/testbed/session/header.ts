import { portName } from '../../net/specs.js';
import { TRACE_FORMAT, TRACE_VERSION, type TraceHeader } from '../../trace/header.js';
import { PAYLOAD_BYTES } from '../../trace/tracer.js';
import type { Simulation } from '../simulation.js';

/** What observers know of a run before its first event. */
export function traceHeader({ topology, network, trace }: Simulation): TraceHeader {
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
    cables: topology.cables.map(({ ends: [a, b] }) => [portName(a), portName(b)]),
    buses: topology.buses.length > 0 ? topology.buses.map(({ ports }) => ports.map(portName)) : undefined,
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
