import { COMPONENTS, ITSB, type BoardSpec, type TaskSpec } from '../../board/spec.js';
import { formatDuration, plural, printable } from '../../common/text.js';
import { formatSize } from '../../common/units.js';
import { FIFO_SIZE } from '../../kernel/hal/uart.js';
import { exposedName, portName, type ExposeSpec, type LinkRule, type MediumSpec } from '../../net/specs.js';
import { formatRate, percent } from '../../observe/links.js';
import { jsonLine, table } from '../../observe/printer/style.js';
import type { Topology } from '../../topology/model.js';
import { itemLine } from '../../topology/yaml/write.js';

const FORMAT_VERSION = 1;
const NAMES_SHOWN = 4;

/** A setting is shown as it was written, not rounded. */
const fullPercent = (probability: number): string => percent(probability, 12);

function formatSide(names: ReadonlySet<string>): string {
  if (names.size <= NAMES_SHOWN) return [...names].join(', ');
  const [first, second] = names;
  return `${first}, ${second} and ${names.size - 2} more`;
}

const sameItems = (a: readonly unknown[], b: readonly unknown[]): boolean =>
  a.length === b.length && a.every((item, index) => item === b[index]);

/** Boards in runs: a long run of numbered boards that are alike is one, and every other board its own. */
function runsOf(boards: readonly BoardSpec[]): BoardSpec[][] {
  const traits = (board: BoardSpec): unknown[] => {
    const { name, components, flash, drivers, tasks, ram, timeslice, drift, uptime, date, watchdog, fifo } =
      board;
    const hardware = [flash.size, flash.eraseSize, ram, timeslice, drift, uptime, date, watchdog, fifo];
    return [name.replace(/\d+$/, ''), components, ...hardware, ...drivers, ...tasks];
  };
  const runs: BoardSpec[][] = [];
  for (const board of boards) {
    const run = runs.at(-1);
    if (run?.[0] && sameItems(traits(run[0]), traits(board))) run.push(board);
    else runs.push([board]);
  }
  return runs.flatMap((run) => (run.length > 2 * NAMES_SHOWN ? [run] : run.map((board) => [board])));
}

function boardRow(run: BoardSpec[]): string[] {
  const [first, last] = [run[0], run.at(-1)] as [BoardSpec, BoardSpec];
  const span = (key: 'name' | 'address'): string =>
    first === last ? first[key] : `${first[key]} to ${last[key]}`;
  const label = ({ name, run }: TaskSpec): string => (name === run ? name : `${name} (${run})`);
  const { size, eraseSize } = first.flash;
  const notes = [
    first.tasks.map(label).join(', ') || 'no tasks',
    first.drivers.length > 0 && `drivers: ${first.drivers.map(label).join(', ')}`,
    first.components.length < COMPONENTS.length && `components: ${first.components.join(', ') || 'none'}`,
    first.ram !== ITSB.ram && `${formatSize(first.ram)} of RAM`,
    (size !== ITSB.flashSize || eraseSize !== ITSB.eraseSize) &&
      `${formatSize(size)} of flash in blocks of ${formatSize(eraseSize)}`,
    first.timeslice !== ITSB.timeslice && `time slice ${formatDuration(first.timeslice)}`,
    first.drift !== 0 && `clock drift ${first.drift} ppm`,
    first.uptime !== 0 && `first uptime ${formatDuration(first.uptime)}`,
    first.date !== undefined && `date ${new Date(first.date).toISOString()}`,
    first.watchdog === 'reboots' && 'the watchdog reboots it',
    first.fifo !== FIFO_SIZE && `UART FIFO of ${first.fifo}`,
  ];
  return [span('name'), span('address'), notes.filter(Boolean).join('; ')];
}

function echoingOf(ports: MediumSpec['ports']): string[] | undefined {
  const names = ports.filter(({ echoes }) => echoes).map(portName);
  return names.length > 0 ? names : undefined;
}

function mediumRow({ kind, ports, bitErrors }: MediumSpec): string[] {
  const names = ports.map(portName);
  const echoing = new Set(echoingOf(ports));
  const bauds = [...new Set(ports.map(({ baud }) => baud))].join(' and ');
  const traits = `${bauds} baud${bitErrors > 0 ? `, bit errors ${fullPercent(bitErrors)}` : ''}`;
  return kind === 'cable'
    ? [names.join(' <-> '), `serial cable, ${traits}`]
    : [
        formatSide(new Set(names)),
        `RS-485 bus, ${traits}${echoing.size > 0 ? `, echo at ${formatSide(echoing)}` : ''}`,
      ];
}

function ruleRow({ between, oneWay, delay, jitter, loss, duplicate, rate, queue, nat }: LinkRule): string[] {
  const notes = [
    `delay ${formatDuration(delay)}`,
    jitter > 0 && `jitter ${formatDuration(jitter)}`,
    loss > 0 && `loss ${fullPercent(loss)}`,
    duplicate > 0 && `duplicate ${fullPercent(duplicate)}`,
    rate < Infinity && `rate ${formatRate(rate)}, queue ${queue}`,
    nat !== undefined && `NAT that forgets after ${formatDuration(nat)}`,
  ];
  return [between.map(formatSide).join(oneWay ? ' -> ' : ' <-> '), notes.filter(Boolean).join(', ')];
}

function exposeRow(spec: ExposeSpec): string[] {
  const { bind, hostPort } = spec;
  return [exposedName(spec), hostPort === 0 ? `${bind}, a free port` : `${bind}:${hostPort}`];
}

function section(title: string, rows: string[][]): string[] {
  if (rows.length === 0) return [];
  const cells = rows.map((row) => row.map(printable));
  return ['', title, ...table(cells, 'lll', (cell) => cell).map((line) => `  ${line}`)];
}

export function topologyText(topology: Topology): string {
  const { name, network, seed, duration, boards, scenario, chaos, expect } = topology;
  const length = duration === undefined ? 'no fixed duration' : formatDuration(duration);
  const links = [...topology.media.map(mediumRow), ...topology.linkRules.map(ruleRow)];
  const counts = [
    plural(boards.length, 'board'),
    plural(links.length, 'link'),
    plural(scenario.length, 'scenario step'),
    ...(chaos.length > 0 ? [plural(chaos.length, 'chaos rule')] : []),
    plural(expect.length, 'expectation'),
  ];
  return [
    `${printable(name)}: ${network} network, seed ${seed}, ${length}${topology.strict ? '' : ', not strict'}`,
    ...section('Boards', runsOf(boards).map(boardRow)),
    ...section('Links', links),
    ...section(
      'Chaos, in place of "all"',
      chaos.flatMap(({ written }) => (written ? [[itemLine(written)]] : [])),
    ),
    ...section('Exposed ports', topology.exposes.map(exposeRow)),
    ...section('Remotes', [...topology.remotes]),
    `\nValid: ${counts.join(', ')}\n`,
  ].join('\n');
}

function boardJson({ flash, drivers, tasks, ...board }: BoardSpec): object {
  const taskJson = ({ run, name, priority, args }: TaskSpec): object => ({ run, name, priority, with: args });
  const files = Array.from(flash.files, ([path, { length }]) => ({ path, size: length }));
  return { ...board, flash: { ...flash, files }, drivers: drivers.map(taskJson), tasks: tasks.map(taskJson) };
}

function mediumJson({ kind, ports, bitErrors }: MediumSpec): object {
  return kind === 'cable'
    ? { serial: ports.map(portName), baud: ports.map(({ baud }) => baud), bitErrors }
    : { bus: ports.map(portName), baud: ports[0].baud, bitErrors, echo: echoingOf(ports) };
}

/** Holds no line or column, so two spellings of one topology give the same line. No limit is written as null. */
export function topologyJson(topology: Topology): string {
  const { name, network, seed, duration = null, boards, media, linkRules } = topology;
  const unplaced = (item: object): object => ({ ...item, where: undefined, stream: undefined });
  return jsonLine({
    type: 'topology',
    version: FORMAT_VERSION,
    ...{ name, network, seed, duration, strict: topology.strict },
    payloads: topology.payloads || undefined,
    boards: boards.map(boardJson),
    links: [
      ...media.map(mediumJson),
      ...linkRules.map((rule) => ({ ...rule, between: rule.between.map((side) => [...side]) })),
    ],
    expose: topology.exposes.map(unplaced),
    remotes: Object.fromEntries(topology.remotes),
    scenario: topology.scenario.map(unplaced),
    chaos: topology.chaos.length > 0 ? topology.chaos.map(unplaced) : undefined,
    expect: topology.expect.map(unplaced),
  });
}
