import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Station } from '../../../src/net/directory.js';
import { Guard } from '../../../src/net/host/guard.js';
import { HostTransport } from '../../../src/net/host/transport/transport.js';
import { Flow, Packet } from '../../../src/net/packet.js';

const [FROM, TO] = [1, 2].map((host) => ({ address: `10.0.0.${host}`, port: 7 }));

/** A transport on real sockets, whose door lets each report in at once. */
function transportOf(protocol) {
  const [a, b] = [FROM, TO].map(({ address }, index) =>
    Object.assign(new Station(address, address, false, index), { attachment: { isBound: () => true } }),
  );
  const [arrived, arrivals] = [[], new EventTarget()];
  const deliver = ({ data }) => (arrived.push(String(data)), arrivals.dispatchEvent(new Event('arrival')));
  const door = { source: 'host', channel: (_, handler) => handler };
  const transport = new HostTransport({ deliver }, door, new Guard([]), expect.fail);
  onTestFinished(() => transport.close());
  const flow = new Flow(FROM, TO);
  flow.reverse.isOpen = true;
  const packet = (text) =>
    protocol === 'tcp'
      ? Packet.on(flow, 'data', Buffer.from(text))
      : new Packet('datagram', FROM, TO, Buffer.from(text), undefined);
  return {
    arrived,
    packet,
    nextArrival: () => once(arrivals, 'arrival'),
    carry: (each) => transport.carry(each, a, b),
    startEarly: (each) => (transport.expect(each, a, b), transport.startEarly()),
    isUnderWay: () => transport.early.size > 0,
  };
}

describe.each(['udp', 'tcp'])('a %s payload between boards', (protocol) => {
  test("that has crossed during its link's delay arrives when the delay ends, and not before", async () => {
    const { arrived, packet, carry, startEarly, isUnderWay } = transportOf(protocol);
    const [dropped, kept] = [packet('dropped by a cut'), packet('kept')];
    const sent = kept.data;
    [dropped, kept].forEach(startEarly);
    while (isUnderWay()) await sleep(1);
    expect(arrived).toEqual([]);
    carry(kept);
    expect(arrived).toEqual(['kept']);
    expect(kept.data).not.toBe(sent);
  });

  test('that is still crossing when the delay ends arrives once, and in order', async () => {
    const { arrived, packet, carry, startEarly, nextArrival } = transportOf(protocol);
    const [late, early] = [packet('first'), packet('second')];
    startEarly(early);
    [late, early].forEach(carry);
    while (arrived.length < 2) await nextArrival();
    expect(arrived).toEqual(['first', 'second']);
  });

  // Only Linux's loopback is sure to have delivered when the send returns.
  test.runIf(process.platform === 'linux')(
    'needs no turn of the event loop once the sockets are there',
    async () => {
      const { arrived, packet, carry, nextArrival } = transportOf(protocol);
      carry(packet('first'));
      await nextArrival();
      await sleep(1);
      carry(packet('second'));
      expect(arrived).toEqual(['first', 'second']);
    },
  );
});
