import { button, html, type Child } from '../dom.js';
import { glyph } from '../kinds.js';
import { describeLink } from '../link-words.js';
import type { Link } from '../model/wiring.js';
import type { View } from '../view.js';
import { cells, table } from './tables.js';

const NATURAL_ORDER = new Intl.Collator('en', { numeric: true });

/** The shown board's links and cables, with a button for each while the run is live. */
export function linkTable(view: View): HTMLElement {
  const { run, board } = view;
  const peerOf = ({ ends, boards }: Link): string => ends[boards[0] === board ? 1 : 0];
  const links = [...run.wiring.links.values()].filter(({ boards }) => boards.includes(board));
  links.sort((a, b) => NATURAL_ORDER.compare(peerOf(a), peerOf(b)));
  return table('Links', ['To', 'State'], links, (link) => {
    const traits = html('small', {}, describeLink(link, run));
    const state = link.isCutBefore(view.horizon) ? html('b', { class: 'bad' }, 'cut') : 'up';
    const name = [glyph(link.isCable ? 'serial' : 'socket'), peerOf(link), ' ', traits];
    return html('tr', {}, ...cells(name, [state, switchOf(view, link)]));
  });
}

/** It acts on the present, whatever moment is shown. An outside client has no name to cut it off by. */
function switchOf(view: View, link: Link): Child {
  const { tracks, header } = view.run;
  const isNamed = (name: string): boolean =>
    tracks.get(name)?.isOutside === false || header.outside.some((machine) => machine.name === name);
  if (!view.control || !link.boards.every(isNamed)) return false;
  const isCut = link.isCutBefore(Infinity);
  const label = isCut ? 'Heal' : 'Cut';
  return button(label, () => view.command({ do: isCut ? 'heal' : 'cut', between: link.ends }), {
    'aria-label': `${label} ${link.ends.join(' to ')}`,
    'data-key': link.key,
  });
}
