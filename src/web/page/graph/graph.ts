import { select } from 'd3-selection';
import { zoom, zoomIdentity, type D3ZoomEvent } from 'd3-zoom';
import { groupBy } from '../../../common/maps.js';
import { countBelow } from '../../../observe/event-index.js';
import { pairKey } from '../../keys.js';
import { html, panel, patch, svg } from '../dom.js';
import { formatCount } from '../format.js';
import { tint } from '../kinds.js';
import type { Track } from '../model/track.js';
import type { Link } from '../model/wiring.js';
import { momentPhrase } from '../panels/board.js';
import { shortNames } from '../short-names.js';
import { kindOf, type Panel, type View } from '../view.js';
import { busFigure, captionSize, cardSize, linkFigure, machineFigure, NAME_FONT } from './figures.js';
import { layOut, type Place } from './layout.js';
import { Room } from './room.js';

const MOST_MACHINES = 300;
const MOST_LINKS = 800;
/** Square pixels that each machine or link needs before it is named. */
const ROOM_FOR_NAME = 8000;
const NAME_WIDTH = 104;
const MARGIN = { x: 58, y: 32 };
/** A new layout waits this many times as long as the last one took. */
const LAYOUT_PAUSE = 30;

/** The topology: boards, machines outside, and the links and cables between them. */
export class Graph implements Panel {
  readonly element: HTMLElement;
  private readonly note = html('span', { class: 'note' });
  private readonly picture = svg('svg', { role: 'img', 'aria-label': 'The boards and their links' });
  private transform = zoomIdentity;
  private places = new Map<string, Place>();
  private laidOut = '';
  private nextLayout = 0;
  private drawn = '';

  constructor(private readonly view: View) {
    this.element = panel('graph', 'Boards', [this.note], this.picture);
    const behaviour = zoom<SVGSVGElement, unknown>().scaleExtent([1, 16]).clickDistance(4);
    behaviour.on('zoom', ({ transform }: D3ZoomEvent<SVGSVGElement, unknown>) => {
      this.transform = transform.k === 1 ? zoomIdentity : transform;
      this.render();
    });
    select(this.picture).call(behaviour);
  }

  render(): void {
    const { tracks, wiring } = this.view.run;
    const machines = [...tracks.values()].slice(0, MOST_MACHINES);
    const names = new Set([...machines.map(({ name }) => name), ...wiring.buses]);
    const links = [...wiring.links.values()].filter(({ boards }) => boards.every((name) => names.has(name)));
    const shown = links.slice(0, MOST_LINKS);
    this.arrange([...names], shown);
    this.draw(machines, shown);
    const part =
      (machines.length < tracks.size && `, the first ${machines.length} of ${formatCount(tracks.size)}`) ||
      (shown.length < links.length && `, with ${shown.length} of ${formatCount(links.length)} links`);
    const hint = !this.hasRoomFor(machines.length) && '. Scroll to zoom.';
    patch(this.note, `${momentPhrase(this.view)}${part || ''}${hint || ''}`);
  }

  private arrange(names: string[], links: Link[]): void {
    const [began, wanted] = [performance.now(), `${names.length} ${links.length}`];
    const isPlaced = names.every((name) => this.places.has(name));
    if (isPlaced && wanted === this.laidOut) return;
    if (isPlaced && began < this.nextLayout) return this.view.changed();
    this.places = layOut(names, links);
    this.laidOut = wanted;
    this.nextLayout = began + (performance.now() - began) * LAYOUT_PAUSE;
  }

  private draw(machines: Track[], links: Link[]): void {
    const { view, picture } = this;
    const { horizon, chosen, board } = view;
    const faults = [
      links.map((link) => countBelow(link.changes, horizon)),
      machines.map((each) => each.isOffBefore(horizon)),
    ];
    const frame = [picture.clientWidth, picture.clientHeight, this.transform, this.nextLayout];
    const signature = JSON.stringify([faults, frame, board, chosen?.moment.id === horizon && horizon]);
    if (signature === this.drawn) return;
    this.drawn = signature;
    const route = this.route();
    picture.setAttribute('style', chosen ? tint(kindOf(chosen)) : '');
    const room = new Room({ width: picture.clientWidth, height: picture.clientHeight });
    const spots = new Map<string, Place>();
    const figures = this.machineFigures(machines, route, room, spots);
    const buses = view.run.wiring.buses.map((name) => {
      const spot = room.take(this.placeOf(name), captionSize([name])) ?? this.placeOf(name);
      spots.set(name, spot);
      return busFigure(name, spot);
    });
    const shown = links.filter((link) => !link.isAlongBus || link.isCutBefore(horizon));
    patch(picture, ...this.linkFigures(shown, route, room, spots), ...buses, ...figures);
  }

  /** A cut link is the first to get room for its words, and is drawn on top. */
  private linkFigures(
    links: Link[],
    route: Set<string>,
    room: Room,
    spots: Map<string, Place>,
  ): SVGElement[] {
    const hasRoom = this.hasRoomFor(links.length / 2);
    const { chosen, run, horizon } = this.view;
    const isByCable = !!chosen?.story.chains[0]?.hops.some(
      ({ id }) => run.log.get(id)?.type === 'serial.receive',
    );
    const drawn = [...groupBy(links, ({ boards }) => pairKey(...boards))].flatMap(([pair, bundle]) =>
      bundle.map((link, index) => {
        const isOnChain = route.has(link.bus ? link.boards[1] : pair) && link.isCable === isByCable;
        const rank = 2 * Number(link.isCutBefore(horizon)) + Number(isOnChain);
        return { link, isOnChain, rank, bend: (index - (bundle.length - 1) / 2) * 36 };
      }),
    );
    return drawn
      .sort((a, b) => b.rank - a.rank)
      .map(({ link, isOnChain, bend }) => {
        const ends = link.boards.toSorted().map((name) => spots.get(name)) as [Place, Place];
        return linkFigure(this.view, link, ends, bend, { room: hasRoom ? room : undefined, isOnChain });
      })
      .reverse();
  }

  /** Notes in `spots` where each is drawn. One that finds no room for its name is a dot. */
  private machineFigures(
    machines: Track[],
    route: Set<string>,
    room: Room,
    spots: Map<string, Place>,
  ): SVGElement[] {
    const hasRoom = this.hasRoomFor(machines.length);
    const labels = shortNames(
      machines.map(({ name }) => name),
      NAME_FONT,
      NAME_WIDTH,
    );
    const [dots, cards]: [SVGElement[], SVGElement[]] = [[], []];
    for (const track of machines) {
      const { name } = track;
      const label = hasRoom || route.has(name) || name === this.view.board ? labels.get(name) : undefined;
      const spot = label === undefined ? undefined : room.take(this.placeOf(name), cardSize(label));
      spots.set(name, spot ?? this.placeOf(name));
      (spot ? cards : dots).push(
        machineFigure(this.view, track, spot ?? this.placeOf(name), spot && label, route.has(name)),
      );
    }
    return [...dots, ...cards];
  }

  /** The boards, and the pairs of them, that the chosen chain runs through, if its moment is the one shown. */
  private route(): Set<string> {
    const { chosen, horizon } = this.view;
    const hops = (chosen?.moment.id === horizon && chosen.story.chains[0]?.hops) || [];
    return new Set(
      hops.flatMap(({ board }, index) => [board, pairKey(board, hops[index - 1]?.board ?? board)]),
    );
  }

  private hasRoomFor(count: number): boolean {
    const { clientWidth, clientHeight } = this.picture;
    return clientWidth * clientHeight * this.transform.k ** 2 >= count * ROOM_FOR_NAME;
  }

  private placeOf(name: string): Place {
    const { x, y } = this.places.get(name) ?? { x: 0.5, y: 0.5 };
    const { clientWidth, clientHeight } = this.picture;
    return {
      x: Math.round(this.transform.applyX(MARGIN.x + x * (clientWidth - 2 * MARGIN.x))),
      y: Math.round(this.transform.applyY(MARGIN.y + y * (clientHeight - 2 * MARGIN.y))),
    };
  }
}
