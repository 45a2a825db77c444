import { svg } from './dom.js';

/** How wake-ups of one kind are drawn: each has a shape as well as a colour. */
export interface Look {
  /** Names a colour of the style sheet. */
  colour: string;
  /** An SVG path around the origin, about 10 px across. */
  shape: string;
  isHollow?: boolean;
}

const CIRCLE = 'M-4.8 0a4.8 4.8 0 1 0 9.6 0a4.8 4.8 0 1 0-9.6 0Z';
const SQUARE = 'M-4.3-4.3h8.6v8.6h-8.6Z';

const LOOKS: ReadonlyMap<string, Look> = new Map([
  ['socket', { colour: 'socket', shape: CIRCLE }],
  ['serial', { colour: 'serial', shape: SQUARE }],
  ['flash', { colour: 'flash', shape: 'M0-6L6 0L0 6L-6 0Z' }],
  ['pipe', { colour: 'pipe', shape: 'M0-5.5L5.5 4.5H-5.5Z' }],
  ['pty', { colour: 'pty', shape: 'M0 5.5L5.5-4.5H-5.5Z' }],
  ['timeout', { colour: 'muted', shape: CIRCLE, isHollow: true }],
  ['waiting', { colour: 'muted', shape: CIRCLE, isHollow: true }],
  // No chain is red, which is kept for faults.
  ['failed', { colour: 'accent', shape: SQUARE }],
  ['returned', { colour: 'accent', shape: SQUARE }],
  ['error', { colour: 'other', shape: SQUARE, isHollow: true }],
  ['closed', { colour: 'other', shape: SQUARE, isHollow: true }],
]);

/** For the kinds that users' drivers give. */
const OTHER: Look = { colour: 'other', shape: 'M-3-5h6L6 0L3 5h-6L-6 0Z' };

export function lookOf(kind: string): Look {
  return LOOKS.get(kind) ?? OTHER;
}

/** An inline style that sets `--kind` to the kind's colour. */
export function tint(kind: string): string {
  return `--kind: var(--${lookOf(kind).colour})`;
}

export function glyph(kind: string): SVGElement {
  const { shape, isHollow } = lookOf(kind);
  const attributes = {
    class: isHollow ? 'glyph hollow' : 'glyph',
    viewBox: '-7 -7 14 14',
    style: tint(kind),
  };
  return svg('svg', { ...attributes, 'aria-hidden': 'true' }, svg('path', { d: shape }));
}
