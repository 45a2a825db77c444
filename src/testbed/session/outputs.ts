import { accessSync, constants, existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { fileError } from '../../observe/line-file.js';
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

/** Before anything is overwritten: each flag's output can be written, and is neither an input nor another output. */
export function checkOutputs(
  inputs: readonly (string | undefined)[],
  outputs: Record<string, string | undefined>,
  flagPrefix = '--',
): void {
  if (Object.values(outputs).every((path) => path === undefined)) return;
  const uses = new Map(
    inputs.filter((path) => path !== undefined).map((path) => [identity(path), 'a file that is being read']),
  );
  for (const [flag, path] of Object.entries(outputs)) {
    if (path === undefined || path.startsWith('/dev/')) continue;
    const other = uses.get(identity(path));
    if (other) throw new UsageError(printable(`${flagPrefix}${flag} ${path} would overwrite ${other}`));
    uses.set(identity(path), `the output of ${flagPrefix}${flag}`);
    checkWritable(path);
  }
}

function checkWritable(path: string): void {
  try {
    accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw new Error('it is a folder');
  } catch (error) {
    throw fileError('write', path, error);
  }
}

function identity(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return resolve(path);
  }
}
