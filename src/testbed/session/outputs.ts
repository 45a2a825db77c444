import type { Observer } from '../../observe/observer.js';
import type { TraceHeader } from '../../trace/header.js';
import type { Simulation } from '../simulation.js';

/** Where a run's events are to be written. */
export interface OutputFiles {
  trace?: string | undefined;
  perfetto?: string | undefined;
  pcap?: string | undefined;
  report?: string | undefined;
}

/** The observers that write files. Each module is loaded only if it is asked for. */
export async function* openFiles(
  simulation: Simulation,
  header: () => TraceHeader,
  { trace, perfetto, pcap, report }: OutputFiles,
): AsyncGenerator<Observer> {
  if (trace !== undefined)
    yield new (await import('../../observe/trace-file/writer.js')).TraceWriter(trace, header());
  if (perfetto !== undefined)
    yield new (await import('../../observe/perfetto.js')).PerfettoWriter(perfetto, header());
  if (report !== undefined)
    yield new (await import('../../web/server/report.js')).ReportWriter(report, header());
  if (pcap === undefined) return;
  const writer = new (await import('../../observe/pcap/pcap.js')).PcapWriter(pcap, header());
  simulation.network.onCapture = (packet) => {
    const { kind, from, to, data, flow, header, acknowledged, windowEnd, cause } = packet;
    const segment = flow && header && { ...header, stream: flow, acknowledged, windowEnd, sending: cause };
    try {
      writer.capture({ time: simulation.trace.time, kind, from, to, data, segment });
    } catch (error) {
      // Thrown from here, it would vanish into the link's RxJS subscription.
      simulation.failed(error);
    }
  };
  yield writer;
}
