import { entryOf } from '../../../common/maps.js';
import { button, html, patch } from '../dom.js';
import { formatCount } from '../format.js';
import { glyph } from '../kinds.js';
import type { Panel, View } from '../view.js';

const KEY = [
  ['running', 'running'],
  ['selecting', 'in select'],

  ['blocked', 'blocked'],
  ['flash-work', 'flash busy'],
  ['interrupt', 'interrupt'],
  ['lost', 'lost'],
] as const;

/** Says what the marks mean, and counts each kind of wake-up on a button that hides it. */
export class Legend implements Panel {
  private readonly kinds = html('div', { class: 'kinds' }, html('span', {}, 'Select woke for'));
  private readonly chips = new Map<string, { chip: HTMLElement; count: HTMLElement }>();
  readonly element = html(
    'footer',
    { class: 'legend' },
    this.kinds,
    html(
      'div',
      { class: 'key' },
      ...KEY.map(([name, label]) => html('span', {}, html('i', { class: name }), label)),
    ),
  );

  constructor(private readonly view: View) {}

  render(): void {
    const { run, hiddenKinds } = this.view;
    for (const kind of run.wakesByKind.keys()) entryOf(this.chips, kind, () => this.addChip(kind));
    for (const [kind, { chip, count }] of this.chips) {
      chip.setAttribute('aria-pressed', `${!hiddenKinds.has(kind)}`);
      patch(count, formatCount(run.wakesByKind.get(kind)?.length ?? 0));
    }
  }

  private addChip(kind: string): { chip: HTMLElement; count: HTMLElement } {
    const count = html('small');
    const chip = button(glyph(kind), () => this.view.toggleKind(kind), {
      title: 'Show or hide these wake-ups',
    });
    chip.append(kind, ' ', count);
    this.kinds.append(chip);
    return { chip, count };
  }
}
