import { button, html, type Child } from '../dom.js';
import { glyph } from '../kinds.js';
import { describeCut, describeLink } from '../link-words.js';
import type { Link } from '../model/wiring.js';
import type { View } from '../view.js';
import { cells, table } from './tables.js';

const NATURAL_ORDER = new Intl.Collator('en', { numeric: true });

/** The shown board's links and cables, with a button for each while the run is live. No row ever moves: new ones go last. */
export class LinkTable {
  private board = '';
  private order = new Set<string>();

  constructor(private readonly view: View) {}

  make(): HTMLElement {
    const { view } = this;
    const { run, board, horizon } = view;
    const peerOf = ({ ends, boards, bus }: Link): string => bus ?? ends[boards[0] === board ? 1 : 0];
    const own = [...run.wiring.links.values()].filter(({ boards }) => boards.includes(board));
    own.sort((a, b) => NATURAL_ORDER.compare(peerOf(a), peerOf(b)));
    if (board !== this.board) [this.board, this.order] = [board, new Set()];
    for (const { key } of own) this.order.add(key);
    const links = [...this.order].flatMap((key) => run.wiring.links.get(key) ?? []);
    const element = table('Links', ['To', 'State'], links, (link) => {
      const [traits, cut] = [describeLink(link, horizon), describeCut(link, horizon)];
      const brief = view.control ? cut.replace(/^to .*: cut$/, 'half cut') : cut;
      const state = cut ? html('b', { class: 'bad', title: cut }, brief) : 'up';
      const name = [
        glyph(link.isCable ? 'serial' : 'socket'),
        peerOf(link),
        ' ',
        html('small', { title: traits }, traits),
      ];
      return html('tr', {}, ...cells(name, [state, this.switchOf(link)]));
    });
    element.classList.toggle('switches', view.control !== undefined);
    return element;
  }

  /** It acts on the present, whatever moment is shown. An outside client has no name to cut it off by. */
  private switchOf(link: Link): Child {
    const { view } = this;
    const { tracks, header, wiring } = view.present;
    const isNamed = (name: string): boolean =>
      tracks.get(name)?.isOutside === false || header.outside.some((machine) => machine.name === name);
    if (!view.control || !(link.isCable || link.boards.every(isNamed))) return false;
    const isCut = wiring.links.get(link.key)?.isCutBefore(Infinity);
    const label = isCut ? 'Heal' : 'Cut';
    return button(label, () => view.command({ do: isCut ? 'heal' : 'cut', between: link.ends }), {
      'aria-label': `${label} ${[...new Set(link.ends)].join(' to ')}`,
      'data-key': link.key,
    });
  }
}
