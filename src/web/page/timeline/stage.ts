import type { View } from '../view.js';
import type { Brush } from './paint/brush.js';
import type { Lettering } from './paint/lettering.js';
import type { Rows } from './rows.js';
import type { Viewport } from './viewport.js';

/** What one picture of the timeline is drawn from, and with. */
export interface Stage {
  view: View;
  rows: Rows;
  viewport: Viewport;
  brush: Brush;
  lettering: Lettering;
  /** The rows' height at the top of the canvas. */
  scroll: number;
}
