// The benchmark's rows, and their targets.
import { inTurn, median } from './measure.js';

export const show = (value) => String(Number(value.toPrecision(3)));
export const spread = (values) =>
  `${show(median(values))} (${show(Math.min(...values))} to ${show(Math.max(...values))})`;
export const ratios = (above, below) => above.map((value, index) => value / below[index]);
export const pick = (runs, key) => runs.map((each) => each[key]);
export const row = (...cells) =>
  console.log(
    cells
      .map((cell, index) => cell.padEnd([50, 18, 24, 44][index] ?? 0))
      .join('')
      .trimEnd(),
  );

/** A row with a target for the median of `figures`, of which each pair of runs gives one. Missing it, if it has one, fails the benchmark. */
export function compare(what, ours, peer, figures, unit, limits) {
  if (!limits) return row(what, ours, peer, `${spread(figures)} ${unit}`);
  const { atLeast = -Infinity, atMost = Infinity } = limits;
  const holds = median(figures) >= atLeast && median(figures) <= atMost;
  const target = atMost === Infinity ? `≥ ${atLeast}` : `≤ ${atMost}`;
  row(what, ours, peer, `${spread(figures)} ${unit}`, `${holds ? 'ok' : 'MISSED'} (${target})`);
  if (!holds) process.exitCode = 1;
}

export const medianOf = async (measure) => median((await inTurn(3, measure))[0]);
export const inSeconds = (values) => `${show(median(values))} s`;

export function faster(what, ours, name, peer, atLeast) {
  compare(what, inSeconds(ours), `${name} ${inSeconds(peer)}`, ratios(peer, ours), 'times as fast', {
    atLeast,
  });
}

export function slower(what, ours, name, peer, atMost) {
  compare(what, inSeconds(ours), `${name} ${inSeconds(peer)}`, ratios(ours, peer), 'times as long', {
    atMost,
  });
}

/** So that a run which has skipped its work cannot count. */
export function showing(text, result) {
  if (!result.stdout.includes(text)) throw new Error(`no "${text}" in:\n${result.stdout}`);
  return result;
}
