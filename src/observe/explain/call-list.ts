import { formatDuration, printable } from '../../common/text.js';
import type { CallSite, EventOf } from '../../trace/events.js';
import { hasEnded, type WaitEnd } from '../calls.js';
import { table, type Colours } from '../printer/style.js';
import { siteOf, targetOf } from '../story/call-words.js';
import type { Scene } from '../story/scene.js';
import { actor, timestamp } from '../words.js';

/** One call, with its end if that is known. */
export interface ListedCall extends CallSite {
  id: number;
  time: number;
  board: string;
  task: string | undefined;
  call: string;
  /** Such as `fd 3 (udp port 7)`, or a select's sets. */
  target: string | undefined;
  result: number | undefined;
  errno: string | undefined;
  /** Milliseconds, if it left the CPU. */
  waited: number | undefined;
  /** It had not returned by the end of the list, or before its task or its power was gone. */
  isUnfinished: boolean;
}

/** What is known of a task's call from the events that came after it. */
interface Sequel {
  end?: WaitEnd;
  select?: EventOf<'select.wait'>;
  stop?: EventOf<'task.stop'>;
  /** The task has made another call since. */
  isFollowed?: true;
}

const TYPES = [
  'syscall',
  'syscall.return',
  'select.wait',
  'select.wake',
  'task.stop',
  'task.rename',
  'power',
] as const;

/** The last `most` calls before event `end`, oldest first. Computing is no call to its reader, and is left out. */
export function callsBefore(
  scene: Scene,
  who: { board?: string | undefined; task?: string | undefined },
  end: number,
  most: number,
): ListedCall[] {
  const calls: ListedCall[] = [];
  const sequels = new Map<string, Sequel>();
  const names = new Set([who.task]);
  for (const event of scene.events.before(who.board, end, TYPES)) {
    if (event.type === 'power')
      for (const key of sequels.keys()) if (key.startsWith(`${event.board}/`)) sequels.delete(key);
    if (event.type === 'power' || (who.task !== undefined && !names.has(event.task))) continue;
    const [key, sequel] = [actor(event), sequels.get(actor(event)) ?? {}];
    if (event.type === 'task.rename') {
      names.add(event.was);
      sequels.set(actor({ ...event, task: event.was }), sequel);
    } else if (event.type === 'select.wait') sequels.set(key, { ...sequel, select: event });
    else if (event.type === 'task.stop') sequels.set(key, { stop: event, ...sequel });
    else if (event.type !== 'syscall') sequels.set(key, { end: event, ...sequel });
    else {
      sequels.set(key, { isFollowed: true });
      if (event.call !== 'compute' && calls.push(listed(scene, event, sequel)) === most) break;
    }
  }
  return calls.reverse();
}

function listed(
  scene: Scene,
  event: EventOf<'syscall'>,
  { end, select, stop, isFollowed }: Sequel,
): ListedCall {
  const { id, time, board, task, call, place, via } = event;
  const last = end?.type === 'syscall.return' && end.began === id ? end : event;
  const wake = end?.type === 'select.wake' && select ? end : undefined;
  const sets = (['read', 'write', 'except'] as const).flatMap((set) =>
    select?.[set].length ? `${set} ${select[set].join(' ')}` : [],
  );
  const timeout = select && select.timeout !== null ? [`timeout ${formatDuration(select.timeout)}`] : [];
  return {
    ...{ id, time, board, task, call, place, via },
    target: select ? [...sets, ...timeout].join(', ') : targetOf(last, scene),
    result: last.errno === undefined ? (last.result ?? wake?.ready.length) : undefined,
    errno: last.errno,
    waited: last.type === 'syscall.return' ? last.waited : wake?.waited,
    isUnfinished: !hasEnded(last) && !wake && !isFollowed && stop?.reason === 'blocked' && !stop.idle,
  };
}

/** As strace lays them out. An arrow stands where the moment `at` falls. */
export function callLines(
  calls: readonly ListedCall[],
  at: number | undefined,
  { dim, red }: Colours,
): string[] {
  const rows = calls.map((each) => {
    const { time, call, target = '', result, errno, waited, isUnfinished } = each;
    const outcome = isUnfinished ? ' …' : (errno ?? result) === undefined ? '' : ` = ${errno ?? result}`;
    const delay = waited ? `, after ${formatDuration(waited)}` : '';
    return [timestamp(time), actor(each), `${call}(${target})${outcome}${delay}`, siteOf(each)].map(
      printable,
    );
  });
  const marked = at === undefined ? -1 : calls.findLastIndex(({ time }) => time <= at);
  const lines = table(rows, 'rlll', (cell, row, column) =>
    column === 2 ? (calls[row]?.errno ? red(cell) : cell) : column === 1 ? cell : dim(cell),
  );
  return lines.map((line, index) => `${index === marked ? '→' : ' '} ${line}`);
}
