import { quote } from '../../common/units.js';
import { exposedName, portName, type ExposeSpec, type MediumSpec } from '../../net/specs.js';
import type { Entry } from '../entry.js';
import { Quota } from '../limits.js';
import { readFields, readList, readVariant, type Variant } from '../schema/fields.js';
import { BUS_EXPOSE, EXPOSES } from '../schema/schema.js';
import type { DeclaredFamily } from './families.js';
import type { Names } from './names.js';

type Written = Variant<typeof EXPOSES>;

const EVERY_ADDRESS = '0.0.0.0';

function hostSideOf(
  { bind = '127.0.0.1', host = 0 }: Pick<Written['values'], 'bind' | 'host'>,
  where: string,
): Pick<ExposeSpec, 'bind' | 'hostPort' | 'where'> {
  return { bind, hostPort: host, where };
}

function specOf(written: Written, board: string, where: string): ExposeSpec | undefined {
  const common = { board, ...hostSideOf(written.values, where) };
  if (written.kind === 'serial') {
    const { serial: port, rfc2217 = false, history = false } = written.values;
    return port && { protocol: 'serial', port, rfc2217, history, ...common };
  }
  const port = written.kind === 'udp' ? written.values.udp : written.values.tcp;
  return port === undefined ? undefined : { protocol: written.kind, port, ...common };
}

/** Fixed host ports, each with who listens on it at which address. */
export class HostPorts {
  private readonly listeners = new Map<string, Map<string, ExposeSpec>>();

  claim(entry: Entry, spec: ExposeSpec): void {
    const port = `${spec.protocol === 'udp' ? 'UDP' : 'TCP'} port ${spec.hostPort}`;
    const byAddress = this.listeners.get(port) ?? new Map<string, ExposeSpec>();
    const [first] = byAddress.values();
    const rival =
      spec.bind === EVERY_ADDRESS ? first : (byAddress.get(spec.bind) ?? byAddress.get(EVERY_ADDRESS));
    const owner = rival && ('bus' in rival ? `the ${exposedName(rival)}` : quote(rival.board));
    if (rival) entry.report(`the host's ${port} is already taken by ${owner} at ${rival.where}`);
    else this.listeners.set(port, byAddress.set(spec.bind, spec));
  }
}

class ExposeReader {
  readonly specs: ExposeSpec[] = [];
  private readonly exposed = new Map<string, string>();
  private readonly quota = new Quota('exposed ports');

  constructor(
    private readonly names: Names,
    private readonly hostPorts: HostPorts,
  ) {}

  read(entry: Entry, boards: readonly string[]): void {
    if (/^\d/.test(entry.text)) return entry.reportValue('write a port as in { tcp: 80, host: 8080 }');
    const written = readVariant(entry, EXPOSES, 'exposed port');
    if (!written || !this.quota.take(entry, boards.length)) return;
    const { subject, at } = written;
    const { where } = entry;
    this.names.need(subject, boards, written.kind === 'serial' ? 'serial' : 'socket');
    const specs = boards.flatMap((board) => specOf(written, board, where) ?? []);
    if (specs.every((spec) => this.claim(subject, spec))) for (const spec of specs) this.specs.push(spec);
    if (!at.host || !specs[0]?.hostPort) return;
    if (specs.length === 1) this.hostPorts.claim(at.host, specs[0]);
    else
      at.host.report(
        `${specs.length} boards cannot share the host's port ${specs[0].hostPort}; leave "host" out`,
      );
  }

  private claim(entry: Entry, spec: ExposeSpec): boolean {
    // A serial port can be tapped any number of times.
    if (spec.protocol === 'serial') return true;
    const key = `${spec.board} ${spec.protocol} ${spec.port} ${spec.bind}`;
    const first = this.exposed.get(key);
    if (first === undefined) this.exposed.set(key, spec.where);
    else entry.report(`${spec.protocol} port ${spec.port} is already exposed at ${first}`);
    return first === undefined;
  }
}

export function readExposes(families: DeclaredFamily[], names: Names, hostPorts: HostPorts): ExposeSpec[] {
  const reader = new ExposeReader(names, hostPorts);
  for (const { at, members } of families)
    for (const entry of readList(at.expose)) reader.read(entry, members);
  return reader.specs;
}

/** Gives nothing for a bus with no ports, but still checks the keys. */
export function readBusExpose(
  entry: Entry,
  ports: MediumSpec['ports'] | undefined,
  hostPorts: HostPorts,
): ExposeSpec | undefined {
  const { values, at } = readFields(entry, BUS_EXPOSE, "a bus's expose");
  if (!ports) return undefined;
  const spec: ExposeSpec = {
    protocol: 'serial',
    board: ports[0].board,
    port: ports[0].port,
    rfc2217: values.rfc2217 ?? false,
    history: false,
    bus: ports.map(portName),
    ...hostSideOf(values, entry.where),
  };
  if (at.host && spec.hostPort) hostPorts.claim(at.host, spec);
  return spec;
}
