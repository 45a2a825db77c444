import { dirname } from 'node:path';
import { resolveOnHost, wayFrom } from '../../common/paths.js';
import { release } from '../../common/release.js';
import { LineWriter } from '../../observe/line-file.js';
import type { Overrides } from '../../topology/load.js';
import type { Simulation } from '../simulation.js';
import { RECORDING_FORMAT, RECORDING_VERSION, watchOutcomes, type EndLine } from './format.js';
import type { RecordingHeader, RecordingLine } from './format.js';

/** Streams what enters through the door to a file, among the events that it leads to, so that a replay can be checked. */
export class Recorder {
  private readonly file: LineWriter;

  constructor(
    path: string,
    private readonly simulation: Simulation,
    overrides: Overrides,
  ) {
    const { topology, door, trace } = simulation;
    this.file = new LineWriter(path, true);
    this.write({
      type: 'header',
      format: RECORDING_FORMAT,
      version: RECORDING_VERSION,
      release: release(),
      name: topology.name,
      topology:
        topology.file && wayFrom(resolveOnHost('.', dirname(path)), resolveOnHost('.', topology.file)),
      overrides,
      date: topology.network === 'host' ? simulation.date : undefined,
    });
    watchOutcomes(simulation, (outcome) => this.write(outcome));
    door.onInput = (channel, whole) => {
      const { data, ...input } = whole as { data?: Buffer };
      this.write({ type: 'input', time: trace.time, channel, input, data: data?.toString('base64') });
    };
  }

  close(reason: EndLine['reason']): void {
    this.write({ type: 'end', time: this.simulation.trace.time, reason });
    this.file.close();
  }

  private write(line: RecordingHeader | RecordingLine): void {
    this.file.writeLine(JSON.stringify(line));
  }
}
