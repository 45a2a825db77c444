import { formatDuration } from '../../common/text.js';
import { DEFAULT_DELAY } from '../../trace/header.js';
import type { Run } from './model/run.js';
import type { Link } from './model/wiring.js';

/** All that sets a link apart: `5 ms ± 1 ms, 1% loss, 10 Mbit/s`. */
export function describeLink(link: Link, run: Run): string {
  const rule = run.scene.linkRule(...link.ends);
  if (!rule) return plainLink(link, run);
  const { delay, jitter, loss, duplicate, rate } = rule;
  const traits = [
    formatDuration(delay) + (jitter > 0 ? ` ± ${formatDuration(jitter)}` : ''),
    loss > 0 && `${percent(loss)} loss`,
    duplicate > 0 && `${percent(duplicate)} duplicates`,
    rate !== null && (rate < 1e6 ? `${rate / 1e3} kbit/s` : `${rate / 1e6} Mbit/s`),
  ];
  return traits.filter(Boolean).join(', ');
}

/** One or two short lines, to write on the graph. */
export function sketchLink(link: Link, run: Run): string[] {
  const rule = run.scene.linkRule(...link.ends);
  if (!rule) return [plainLink(link, run)];
  const delay = `${rule.jitter > 0 ? '≈ ' : ''}${formatDuration(rule.delay)}`;
  return rule.loss > 0 ? [delay, `${percent(rule.loss)} loss`] : [delay];
}

function plainLink({ isCable, boards }: Link, { tracks }: Run): string {
  if (isCable) return 'serial cable';
  return boards.some((name) => tracks.get(name)?.isOutside) ? 'bridge' : formatDuration(DEFAULT_DELAY);
}

function percent(probability: number): string {
  return `${Number((probability * 100).toPrecision(6))}%`;
}
