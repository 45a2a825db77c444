import type { Random } from '../../common/random.js';
import type { BsdSocket, Endpoint, SocketStack, StackHost } from '../../kernel/hal/network.js';
import { isLoopback } from '../addresses.js';
import type { Attachment, Station } from '../directory.js';
import type { Network } from '../network.js';
import { NO_DATA, Packet } from '../packet.js';
import { NetworkInterface } from './interface.js';
import { SocketOptions } from './options.js';
import { PortTable } from './port-table.js';
import { TcpSocket } from './tcp/socket.js';
import { TcpTable } from './tcp/table.js';
import { UdpSocket } from './udp-socket.js';

/** One board's BSD socket stack, for one boot. It is the same on both networks. */
export class Stack implements SocketStack, Attachment {
  private readonly nic: NetworkInterface;
  private readonly udpPorts = new PortTable<UdpSocket>();
  private tcpTable: TcpTable | undefined = undefined;

  constructor(network: Network, station: Station, host: StackHost, random: Random) {
    this.nic = new NetworkInterface(network, station, host, random);
    station.attachment = this;
  }

  private get tcp(): TcpTable {
    return (this.tcpTable ??= new TcpTable(this.nic));
  }

  open(protocol: 'udp' | 'tcp'): BsdSocket {
    if (protocol === 'udp') return new UdpSocket(this.nic, this.udpPorts);
    return new TcpSocket(this.nic, new SocketOptions('tcp'), this.tcp);
  }

  resolve(name: string): string | undefined {
    return this.nic.resolve(name);
  }

  halt(): void {
    const { network, station } = this.nic;
    station.attachment = undefined;
    this.tcpTable?.halt();
    for (const port of this.udpPorts.ports) network.portClosed(station, port);
  }

  isBound(port: number): boolean {
    return this.udpPorts.holders(port).length > 0;
  }

  hasJoined(group: string): boolean {
    return this.nic.members?.has(group) === true;
  }

  receive(packet: Packet): void {
    const { flow, from, to } = packet;
    if (flow !== undefined) return this.tcp.receive(packet, flow);
    if (packet.kind === 'refused') return this.receiveRefusal(packet);
    const socket = this.udpPorts.recall(from, to);
    if (socket !== undefined) socket.enqueue(packet);
    else if (to.address === this.nic.station.address || isLoopback(to.address)) this.receiveDatagram(packet);
    else this.receiveForGroup(packet);
  }

  private receiveDatagram(packet: Packet): void {
    const socket = this.bestFit(packet.from, packet.to);
    if (socket) return socket.enqueue(packet);
    const { network, station } = this.nic;
    const { path } = this.nic.route(packet.from.address);
    network.drop(packet, station, 'no-socket');
    if (path && !path.to.isOutside)
      network.send(new Packet('refused', packet.to, packet.from, NO_DATA, undefined), path);
  }

  /** Only a connected socket hears of it. */
  private receiveRefusal({ from, to }: Packet): void {
    const socket = this.bestFit(from, to);
    if (socket?.peer) socket.refused();
  }

  /** As on Linux, once one socket has joined a group, every socket on the port hears it. */
  private receiveForGroup(packet: Packet): void {
    for (const socket of this.udpPorts.holders(packet.to.port)) {
      if (socket.fit(packet.from, packet.to.address) > 0) socket.enqueue(packet.copy());
    }
  }

  /** Among equals, the one that was bound last or, under `SO_REUSEPORT`, always the same one for a sender. */
  private bestFit(peer: Endpoint, local: Endpoint): UdpSocket | undefined {
    const holders = this.udpPorts.holders(local.port);
    const sole = holders.length === 1 ? holders[0] : undefined;
    if (sole?.fit(peer, local.address)) {
      this.udpPorts.remember(peer, local, sole);
      return sole;
    }
    const fit = Math.max(1, ...holders.map((socket) => socket.fit(peer, local.address)));
    const best = holders.filter((socket) => socket.fit(peer, local.address) === fit);
    return best.at(best.every(({ reusesPort }) => reusesPort) ? peer.port % best.length : -1);
  }
}
