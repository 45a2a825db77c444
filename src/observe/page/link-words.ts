import { formatDuration } from '../../common/format.js';
import { DEFAULT_LINK } from '../../net/specs.js';
import type { Run } from './model/run.js';
import type { Link } from './model/wiring.js';

/** What sets a link apart, the most telling first: `5 ms`, `1% loss`, `10 Mbit/s`. */
export function traitsOf(link: Link, { scene, tracks }: Run): string[] {
  if (link.isCable) return ['serial cable'];
  const rule = scene.linkRule(...link.ends);
  if (!rule) {
    const isOutside = link.boards.some((name) => tracks.get(name)?.isOutside !== false);
    return [isOutside ? 'bridge' : formatDuration(DEFAULT_LINK.delay)];
  }
  const { delay, jitter, loss, duplicate, rate } = rule;
  return [
    formatDuration(delay) + (jitter > 0 ? ` ± ${formatDuration(jitter)}` : ''),
    loss > 0 && `${percent(loss)} loss`,
    duplicate > 0 && `${percent(duplicate)} duplicates`,
    rate !== null && (rate < 1e6 ? `${rate / 1e3} kbit/s` : `${rate / 1e6} Mbit/s`),
  ].filter((trait) => trait !== false);
}

function percent(probability: number): string {
  return `${Number((probability * 100).toPrecision(6))}%`;
}
