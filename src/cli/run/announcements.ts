import { formatDuration, plural, printable } from '../../common/text.js';
import { exposedName, type ExposeSpec } from '../../net/specs.js';
import { coloursOf, jsonLine } from '../../observe/printer/style.js';
import type { Exposed } from '../../testbed/host/bridge.js';
import type { Simulation } from '../../testbed/simulation.js';
import { wantsColour } from '../terminal.js';

/** What a person reads first: what is running, and how to reach it. */
export function banner(
  { topology, bridge }: Simulation,
  replay: string | undefined,
  url: string | undefined,
): string {
  const { bold, dim, cyan } = coloursOf(wantsColour());
  const { name, boards, network, seed, duration } = topology;
  const where = replay ? `replaying ${printable(replay)}` : `on the ${network} network`;
  const openEnd = network === 'host' && !replay ? ', until Ctrl-C' : '';
  const length = duration === undefined ? openEnd : `, for ${formatDuration(duration)}`;
  const exposed = bridge?.exposed ?? [];
  const width = exposed.reduce((most, port) => Math.max(most, labelOf(port).length), 0);
  return [
    `${bold(printable(name))}: ${plural(boards.length, 'board')} ${where}, seed ${seed}${length}`,
    ...exposed.map((port, index) => {
      const { address, port: number } = port.host;
      const command = `${clientFor(topology.exposes[index])} ${address} ${number}`;
      return `  ${labelOf(port).padEnd(width)}  is at ${cyan(`${address}:${number}`)}  ${dim(`try: ${command}`)}`;
    }),
    ...(url ? [`  the timeline is at ${cyan(url)}`] : []),
    '\n',
  ].join('\n');
}

export function readyLine({ bridge }: Simulation, url: string | undefined): string {
  return jsonLine({ type: 'ready', endpoints: bridge?.exposed ?? [], ui: url });
}

function clientFor(spec: ExposeSpec | undefined): string {
  if (spec?.protocol === 'udp') return 'nc -u';
  return spec?.protocol === 'serial' && spec.rfc2217 ? 'telnet' : 'nc';
}

function labelOf(exposed: Exposed): string {
  return printable(exposedName(exposed));
}
