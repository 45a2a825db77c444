import { forceCollide, forceLink, forceManyBody, forceSimulation, forceX, forceY } from 'd3-force';
import type { Link } from '../model/wiring.js';

export interface Place {
  x: number;
  y: number;
}

/** Where each machine goes, from 0 to 1 on both axes, and wider than high. The same input gives the same places. */
export function layOut(names: string[], links: Link[]): Map<string, Place> {
  const nodes = names.map((name) => ({ name, x: NaN, y: NaN }));
  const springs = links.map(({ boards: [source, target] }) => ({ source, target }));
  forceSimulation(nodes)
    .force(
      'links',
      forceLink<(typeof nodes)[0], (typeof springs)[0]>(springs)
        .id(({ name }) => name)
        .distance(80),
    )
    .force('charge', forceManyBody().strength(names.length > 30 ? -40 : -500))
    .force('collide', forceCollide(12))
    .force('x', forceX().strength(0.06))
    .force('y', forceY().strength(0.1))
    .alphaDecay(0.04)
    .stop()
    .tick(names.length > 30 ? 80 : 200);
  const [across, down] = [normaliser(nodes.map(({ x }) => x)), normaliser(nodes.map(({ y }) => y))];
  return new Map(nodes.map(({ name, x, y }) => [name, { x: across(x), y: down(y) }]));
}

/** Spreads values over 0 to 1, but keeps those that are nearly in line in the middle. */
function normaliser(values: number[]): (value: number) => number {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  return (value) => 0.5 + (value - (least + most) / 2) / Math.max(most - least, 80);
}
