import { formatDuration, printable } from '../../common/text.js';
import type { EventOf } from '../../trace/events.js';
import type { TraceHeader } from '../../trace/header.js';
import type { ConsoleLine } from '../console-lines.js';
import { faultPhrase, isRecovery } from '../faults.js';
import type { ReadyOrigin } from '../origins.js';
import type { Statistics } from '../statistics.js';
import { originPhrase, timestamp } from '../words.js';
import { jsonLine, paintOfKind, type Colours } from './style.js';
import { summaryLines } from './summary.js';

type Notice = EventOf<'power' | 'link' | 'link.set' | 'fault' | 'task.deadlock'>;
type Wake = EventOf<'select.wake'>;

/** How a run's output looks. Each method gives whole lines. */
export interface Format {
  console(line: ConsoleLine): string;
  notice(event: Notice): string;
  wake(event: Wake, ready: ReadyOrigin[]): string;
  summary(statistics: Statistics, time: number): string;
}

export class JsonFormat implements Format {
  constructor(private readonly header: TraceHeader) {}

  console({ time, board, task, text }: ConsoleLine): string {
    return jsonLine({ type: 'console', time, board, task, text });
  }

  notice({ type, ...rest }: Notice): string {
    return jsonLine({ type, ...rest });
  }

  wake({ type, ...rest }: Wake, ready: ReadyOrigin[]): string {
    return jsonLine({ type, ...rest, ready });
  }

  summary({ boards, outside }: Statistics, time: number): string {
    const { name, network, seed } = this.header;
    const tallies = { boards: boards.map((tally) => tally.summary()), outside: outside.summary().traffic };
    return jsonLine({ type: 'summary', name, network, seed, time, ...tallies });
  }
}

const [WIDEST_BOARD, TIME_WIDTH, KIND_WIDTH, STATE_WIDTH] = [24, 11, 10, 14];
const STATES = { read: 'readable', write: 'writable', except: 'exception' } as const;

export class TextFormat implements Format {
  private readonly boardWidth: number;

  constructor(
    private readonly header: TraceHeader,
    private readonly colours: Colours,
  ) {
    const longest = header.boards.reduce((most, { name }) => Math.max(most, name.length), 0);
    this.boardWidth = Math.min(longest, WIDEST_BOARD);
  }

  console(line: ConsoleLine): string {
    return this.line(line, `${this.colours.dim('│')} ${printable(line.text)}`);
  }

  notice(event: Notice): string {
    const { green, red, yellow } = this.colours;
    if (event.type === 'task.deadlock') {
      const lines = event.report.split('\n');
      return lines.map((line) => this.line(event, red(`! ${printable(line)}`))).join('');
    }
    const paint = event.type === 'link.set' ? yellow : isRecovery(event) ? green : red;
    const phrase = (event.type === 'link' && cablePhrase(event)) || faultPhrase(event);
    return this.line(event, paint(`! ${printable(phrase)}`));
  }

  wake(event: Wake, ready: ReadyOrigin[]): string {
    const { dim, yellow } = this.colours;
    const task = event.task === event.board ? '' : dim(`  (task ${printable(event.task ?? '')})`);
    const row = (text: string): string => this.line(event, `${dim('▸ select:')} ${text}${task}`);
    if (event.reason === 'ready') return ready.map((each) => row(this.readiness(event, each))).join('');
    const detail =
      event.reason === 'closed'
        ? 'one of its descriptors is gone'
        : `nothing ready in ${formatDuration(event.waited)}`;
    return row(`${yellow(event.reason.padEnd(KIND_WIDTH))}  ${detail}`);
  }

  summary(statistics: Statistics): string {
    const { name, network, seed } = this.header;
    const title = `${this.colours.bold(`Summary of ${printable(name)}`)} (${network} network, seed ${seed})`;
    return `\n${title}\n\n${summaryLines(statistics, this.colours).join('\n')}\n`;
  }

  private readiness(wake: Wake, { fd, for: set, kind, protocol, origin, latency }: ReadyOrigin): string {
    const label = printable(protocol ? `${kind} ${protocol}` : kind).padEnd(KIND_WIDTH);
    const state = `fd ${fd} ${STATES[set]}`.padEnd(STATE_WIDTH);
    const why =
      origin && latency !== undefined
        ? `${formatDuration(latency).padStart(10)} after ${printable(originPhrase(origin))}`
        : this.colours.dim(origin && wake.waited === 0 ? 'at once'.padStart(10) : 'origin not known');
    return `${paintOfKind(this.colours, kind)(label)}  ${state} ${why}`;
  }

  private line({ time, board }: { time: number; board: string }, text: string): string {
    const { bold, dim } = this.colours;
    return `${dim(timestamp(time).padStart(TIME_WIDTH))}  ${bold(printable(board).padEnd(this.boardWidth))}  ${text}\n`;
  }
}

function cablePhrase(event: EventOf<'link'>): string | undefined {
  const { board, peer, ports, state, oneWay } = event;
  if (!ports || event.bus !== undefined) return undefined;
  const fate = oneWay ? `${state} one way` : state === 'cut' ? 'unplugged' : 'plugged in';
  return `cable from ${board}/${ports[0]} to ${peer}/${ports[1]} ${fate}`;
}
