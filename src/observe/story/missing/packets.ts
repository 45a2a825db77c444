import { groupBy } from '../../../common/maps.js';
import { splitEndpoint } from '../../../common/text.js';
import type { DescriptorEvent, EventOf, PacketEvent, PacketKind } from '../../../trace/events.js';
import { READS } from '../../calls.js';
import { firstOf } from '../../event-index.js';
import { percent } from '../../links.js';
import { DROP_REASONS, moment, packetPhrase } from '../../words.js';
import { LOOK_BACK, socketOf, type SocketName } from '../scene.js';
import { breakdownOf, faultsBetween, type Clue, type Inquiry } from './inquiry.js';

type Mishap = EventOf<'net.drop' | 'net.stall'>;

const MOST_PEERS = 32;
/** The packets that give their receiver something to read or accept. */
const CARRYING: readonly PacketKind[] = ['datagram', 'data', 'syn'];
const REPEATED: readonly PacketKind[] = ['syn', 'accept', 'data', 'fin'];

/** Why a socket did not become ready: what became of the packets to and from it, and how its peers stand. */
export function socketClues(inquiry: Inquiry, descriptor: DescriptorEvent): Clue[] {
  const socket = socketOf(descriptor);
  if (!socket) return [{ sentence: 'it has no address, so nothing can reach it' }];
  return new SocketInquiry(inquiry, descriptor, socket).clues();
}

class SocketInquiry {
  /** What reached the socket or failed to, newest first. */
  private readonly inbound: EventOf<'net.deliver' | 'net.drop' | 'net.stall'>[];
  private readonly seesAll: boolean;
  /** The last thing that it sent which calls for an answer. */
  private readonly request: EventOf<'net.send'> | undefined;

  constructor(
    private readonly inquiry: Inquiry,
    private readonly descriptor: DescriptorEvent,
    private readonly socket: SocketName,
  ) {
    const { scene, end } = inquiry;
    const arrivals = [...scene.recent(end, ['net.deliver', 'net.drop', 'net.stall'])];
    this.seesAll = arrivals.length < LOOK_BACK;
    this.inbound = arrivals.filter((packet) => this.owns(packet, packet.to, packet.from));
    this.request = firstOf(
      scene.recent(end, ['net.send']),
      (packet) => CARRYING.includes(packet.kind) && this.owns(packet, packet.from, packet.to),
    );
  }

  clues(): Clue[] {
    const peers = this.peers();
    const clues = [
      ...peers.flatMap((peer) => this.faultsOf(peer)),
      this.fateOfRequest(),
      ...this.mishaps(),
      ...peers.map((peer) => this.lateFrom(peer)),
    ].filter((clue) => clue !== undefined);
    // The last that is said of an event says the most.
    if (clues.length > 0) return [...new Map(clues.map((clue) => [clue.id, clue])).values()];
    return [this.silence(), ...this.strays(), ...(peers.length > 0 ? [] : this.strangers())];
  }

  /** With no peer yet, any board may be the one that it waits for. */
  private strangers(): Clue[] {
    const { boards } = this.inquiry.scene;
    if (boards.length > MOST_PEERS) return [];
    return boards
      .flatMap(({ name }) => [this.lateFrom(name), ...this.faultsOf(name)])
      .filter((clue) => clue !== undefined);
  }

  private owns({ protocol, kind }: PacketEvent<string>, near: string, far: string): boolean {
    const { port, peer } = this.socket;
    if (protocol !== this.socket.protocol || splitEndpoint(near).port !== port) return false;
    // A listener shares its port with the connections that it has accepted.
    return peer === undefined ? protocol === 'udp' || kind === 'syn' : far === peer;
  }

  private peers(): string[] {
    const endpoints = [this.socket.peer, this.request?.to, ...this.inbound.map(({ from }) => from)];
    const names = endpoints.filter((endpoint) => endpoint !== undefined).map((each) => this.machineAt(each));
    return [...new Set(names)].slice(0, MOST_PEERS);
  }

  private machineAt(endpoint: string): string {
    return this.inquiry.scene.machineAt(endpoint, this.inquiry.end.board);
  }

  private faultsOf(peer: string): Clue[] {
    return faultsBetween(this.inquiry, this.inquiry.end.board, peer);
  }

  private fateOfRequest(): Clue | undefined {
    const { request } = this;
    const { scene, end, roundBegan, wants } = this.inquiry;
    if (!request || (request.id < roundBegan && request.protocol === 'udp')) return undefined;
    const subject = `${packetPhrase(request)} sent to ${scene.named(request.to)} at ${moment(request.time)}`;
    const peer = this.machineAt(request.to);
    if (isGroup(peer)) return { sentence: `${subject} got no answer`, id: request.id };
    const fate = scene.fateOf(request, end.id);
    if (!fate) return { sentence: `${subject} was still on its way`, id: request.id };
    if (fate.type !== 'net.deliver')
      return { sentence: `${subject} ${this.harm(fate)}${this.prospect(fate)}`, id: fate.id };
    if (wants === 'write' && request.kind === 'data') return undefined;
    const isAnswered = this.inbound.some(({ id, kind }) => id > fate.id && kind !== 'ack');
    if (isAnswered || this.lateFrom(peer)) return undefined;
    const outage = [...scene.recent({ board: peer, id: end.id }, ['power'], fate.id)].at(-1);
    const [breakdown] = breakdownOf(this.inquiry, peer);
    if (breakdown && !outage)
      return { ...breakdown, sentence: `${subject} arrived, but ${breakdown.sentence}` };
    const silence = outage ? `lost its power at ${moment(outage.time)}` : 'sent nothing back';
    return { sentence: `${subject} arrived, but ${peer} ${silence}`, id: (outage ?? fate).id };
  }

  /** What follows when the latest sending of a segment was dropped. */
  private prospect(drop: Mishap): string {
    const isRepeated = this.inquiry.scene.header.tcp === 'linux' && REPEATED.includes(drop.kind);
    return isRepeated && drop.reason !== 'no-socket'
      ? `; TCP has not sent it again yet${this.heal(drop)}`
      : '';
  }

  private heal(drop: Mishap): string {
    const { switched } = this.inquiry.scene.directionOf(drop, this.inquiry.end.id);
    const isHealed = switched?.state === 'healed' && switched.id > drop.id;
    return isHealed ? `, though the link was healed at ${moment(switched.time)}` : '';
  }

  /** This round's drops and stalls, and earlier drops from a sender that has not been heard since. */
  private mishaps(): Clue[] {
    const { roundBegan, lastTimeout } = this.inquiry;
    const heard = new Set<string>();
    const mishaps: Mishap[] = [];
    for (const event of this.inbound.filter(({ id }) => id > lastTimeout)) {
      if (event.type === 'net.deliver') heard.add(event.from);
      else if (event.id > roundBegan || (event.type === 'net.drop' && !heard.has(event.from)))
        mishaps.push(event);
    }
    const groups = groupBy(mishaps, ({ from, reason, type }) => `${from} ${reason} ${type}`);
    return [...groups.values()].map((group) => this.mishap(group));
  }

  private mishap([last, ...earlier]: [Mishap, ...Mishap[]], prospect = ''): Clue {
    const others = earlier.length > 0 ? `, like ${earlier.length} before it,` : '';
    const subject = `${packetPhrase(last)} from ${this.inquiry.scene.named(last.from)}${others}`;
    return { sentence: `at ${moment(last.time)} ${subject} ${this.harm(last)}${prospect}`, id: last.id };
  }

  private harm(mishap: Mishap): string {
    const { type, reason } = mishap;
    if (reason !== 'loss')
      return `was ${type === 'net.drop' ? 'dropped' : 'held up'}: ${DROP_REASONS[reason]}`;
    const { loss } = this.inquiry.scene.directionOf(mishap).traits;
    const rate = loss ? `, which loses ${percent(loss)}` : '';
    return `was lost on the link${rate}${type === 'net.stall' ? ', and had to be sent again' : ''}`;
  }

  private lateFrom(peer: string): Clue | undefined {
    const { scene, end } = this.inquiry;
    const last = firstOf(
      scene.recent({ board: peer, id: end.id }, ['net.send']),
      (send) =>
        send.kind !== 'ack' && this.machineAt(send.to) === end.board && this.owns(send, send.to, send.from),
    );
    if (!last) return undefined;
    const fate = scene.fateOf(last, end.id);
    if (fate?.type === 'net.drop') {
      const prospect = this.prospect(fate);
      if (prospect) return this.mishap([fate], prospect);
    }
    if (fate?.type === 'net.stall' && fate.id < this.inquiry.roundBegan) return this.mishap([fate]);
    if (fate) return last.repeat || last.kind === 'syn' ? this.lostAnswer(last, fate.id) : undefined;
    const sentence = `${packetPhrase(last)} left ${peer} at ${moment(last.time)}, and was still on its way`;
    return { sentence, id: last.id };
  }

  /** A segment has arrived, with the event `arrival`, but its sender does not know that and so cannot go on. */
  private lostAnswer({ board, kind, from, to }: EventOf<'net.send'>, arrival: number): Clue | undefined {
    const { scene, end } = this.inquiry;
    const answer = firstOf(
      scene.recent(end, ['net.send'], arrival),
      (send) => send.from === to && send.to === from,
    );
    const drop = answer?.kind === (kind === 'syn' ? 'accept' : 'ack') && scene.fateOf(answer, end.id);
    if (!drop || drop.type !== 'net.drop') return undefined;
    const loss = `at ${moment(drop.time)} ${packetPhrase(drop)} for ${scene.named(from)} ${this.harm(drop)}`;
    return { sentence: `${loss}; TCP on ${board} has not tried again yet${this.heal(drop)}`, id: drop.id };
  }

  private silence(): Clue {
    const { scene, wait, wants } = this.inquiry;
    const { peer } = this.socket;
    if (wants === 'write')
      return { sentence: `its buffer is full: ${peer ? scene.named(peer) : 'the peer'} has not read enough` };
    const last = this.inbound.find(({ type, kind }) => type === 'net.deliver' && kind !== 'ack');
    if (!last) return { sentence: `nothing has come to it${this.seesAll ? '' : ' lately'}`, isQuiet: true };
    const { id, kind, from, time } = last;
    const [packet, arrival] = [packetPhrase(last), `from ${scene.named(from)} at ${moment(time)}`];
    if (id < wait.id || !CARRYING.includes(kind))
      return { sentence: `nothing new: the last packet came ${arrival}`, id, isQuiet: true };
    const taker = this.readerSince(id);
    const sequel = taker ? `task ${taker} took it` : 'did not end the wait';
    return { sentence: `${packet} came ${arrival}, but ${sequel}`, id, isQuiet: !taker };
  }

  /** Another task that has read from the socket since the event `id`. */
  private readerSince(id: number): string | undefined {
    const { scene, end, wait } = this.inquiry;
    return firstOf(scene.recent(end, ['syscall', 'syscall.return'], id), (event) => {
      const { task, call, fd = -1, result } = event;
      const hasRead = task !== wait.task && READS.includes(call) && !!result;
      return hasRead && scene.descriptor(event, fd)?.name === this.descriptor.name;
    })?.task;
  }

  /** Packets for a port that nobody has: most likely one side has the wrong number. */
  private strays(): Clue[] {
    const { scene, end, wait } = this.inquiry;
    const stray = firstOf(
      scene.recent(end, ['net.drop'], wait.id),
      ({ reason, protocol, kind }) =>
        reason === 'no-socket' && kind !== 'data' && protocol === this.socket.protocol,
    );
    if (!stray) return [];
    const target = `port ${splitEndpoint(stray.to).port}, which no socket has`;
    return [{ sentence: `${scene.named(stray.from)} did send to ${target}`, id: stray.id }];
  }
}

/** A broadcast or multicast address. */
function isGroup(address: string): boolean {
  return /^(22[4-9]|23\d|255)\.\d+\.\d+\.\d+$|\.255\.255$/.test(address);
}
