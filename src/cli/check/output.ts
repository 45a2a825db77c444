import { COMPONENTS, type BoardSpec, type TaskSpec } from '../../board/spec.js';
import { formatDuration, plural, printable } from '../../common/text.js';
import { FIFO_SIZE } from '../../kernel/hal/uart.js';
import { exposedName, portName, type ExposeSpec, type LinkRule, type MediumSpec } from '../../net/specs.js';
import { formatRate, percent } from '../../observe/links.js';
import { jsonLine, table } from '../../observe/printer/style.js';
import type { Topology } from '../../topology/model.js';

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
  const traits = ({ name, components, drift, fifo, drivers, tasks }: BoardSpec): unknown[] => {
    const stem = name.replace(/\d+$/, '');
    return [stem, components, drift, fifo, ...drivers, ...tasks];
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
  const notes = [
    first.tasks.map(label).join(', ') || 'no tasks',
    first.drivers.length > 0 && `drivers: ${first.drivers.map(label).join(', ')}`,
    first.components.length < COMPONENTS.length && `components: ${first.components.join(', ') || 'none'}`,
    first.drift !== 0 && `clock drift ${first.drift} ppm`,
    first.fifo !== FIFO_SIZE && `UART FIFO of ${first.fifo}`,
  ];
  return [span('name'), span('address'), notes.filter(Boolean).join('; ')];
}

function mediumRow({ kind, ports, bitErrors }: MediumSpec): string[] {
  const names = ports.map(portName);
  const bauds = [...new Set(ports.map(({ baud }) => baud))].join(' and ');
  const traits = `${bauds} baud${bitErrors > 0 ? `, bit errors ${fullPercent(bitErrors)}` : ''}`;
  return kind === 'cable'
    ? [names.join(' <-> '), `serial cable, ${traits}`]
    : [formatSide(new Set(names)), `RS-485 bus, ${traits}`];
}

function ruleRow({ between, oneWay, delay, jitter, loss, duplicate, rate, queue }: LinkRule): string[] {
  const notes = [
    `delay ${formatDuration(delay)}`,
    jitter > 0 && `jitter ${formatDuration(jitter)}`,
    loss > 0 && `loss ${fullPercent(loss)}`,
    duplicate > 0 && `duplicate ${fullPercent(duplicate)}`,
    rate < Infinity && `rate ${formatRate(rate)}, queue ${queue}`,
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
    : { bus: ports.map(portName), baud: ports[0].baud, bitErrors };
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
