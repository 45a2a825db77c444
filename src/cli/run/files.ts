import { protocolOf } from '../../net/packet.js';
import type { Observer } from '../../observe/observer.js';
import type { Simulation } from '../../testbed/simulation.js';
import type { TraceHeader } from '../../trace/header.js';
import type { RunOptions } from './options.js';

/** The observers that write files. Each module is loaded only if it is asked for. */
export async function* openFiles(
  simulation: Simulation,
  header: TraceHeader,
  options: RunOptions,
): AsyncGenerator<Observer> {
  const { trace, perfetto, pcap, report } = options;
  if (trace !== undefined)
    yield new (await import('../../observe/trace-file/writer.js')).TraceWriter(trace, header);
  if (perfetto !== undefined)
    yield new (await import('../../observe/perfetto.js')).PerfettoWriter(perfetto, header);
  if (report !== undefined)
    yield new (await import('../../web/server/report.js')).ReportWriter(report, header);
  if (pcap === undefined) return;
  const writer = new (await import('../../observe/pcap/pcap.js')).PcapWriter(pcap, header);
  simulation.network.onDelivery = (packet) => {
    const { kind, from, to, data } = packet;
    try {
      writer.capture({ time: simulation.trace.time, protocol: protocolOf(packet), kind, from, to, data });
    } catch (error) {
      // Thrown from here, it would vanish into the link's RxJS subscription.
      simulation.failed(error);
    }
  };
  yield writer;
}
