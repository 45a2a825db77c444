import { isErrno, MSG_DONTWAIT, type Endpoint, type Op, type Sys } from '../../kernel/api.js';
import { Code, errorPacket, HEADER_SIZE, LONGEST_PACKET, Opcode, opcodeOf, packet } from './packets.js';
import { TftpError } from './packets.js';

const TRIES = 6;

/** One transfer's lock step with its client, on a socket of its own. */
export class Channel {
  constructor(
    private readonly sys: Sys,
    private readonly fd: number,
    private readonly peer: Endpoint,
    /** In milliseconds. */
    private readonly timeout: number,
  ) {}

  *send(data: Buffer): Op<void> {
    yield* this.sys.sendto(this.fd, data, this.peer);
  }

  /**
   * Sends `data` until block `number` is answered with `opcode`, and gives the answer's data. Only a timeout makes
   * it send again: doing so for a duplicate would double every packet from then on.
   */
  *exchange(data: Buffer, opcode: number, number: number): Op<Buffer> {
    for (let tries = 0; tries < TRIES; tries++) {
      yield* this.send(data);
      const answer = yield* this.receive(opcode, number, this.sys.now() + this.timeout);
      if (answer) return answer;
    }
    throw new TftpError(undefined, 'the client stopped answering');
  }

  /** The last acknowledgement may be lost too, so it is repeated if the last block comes again. */
  *dally(lastBlock: number): Op<void> {
    const deadline = this.sys.now() + TRIES * this.timeout;
    try {
      while (yield* this.receive(Opcode.data, lastBlock, deadline))
        yield* this.send(packet(Opcode.ack, lastBlock));
    } catch (error) {
      // The transfer is complete, whatever the client goes on to say.
      if (!(error instanceof TftpError || isErrno(error))) throw error;
    }
  }

  private *receive(opcode: number, number: number, deadline: number): Op<Buffer | undefined> {
    const { sys, fd, peer } = this;
    while (sys.now() < deadline) {
      const { read } = yield* sys.select({ read: [fd], timeout: deadline - sys.now() });
      if (read.length === 0) break;
      const { data, from } = yield* sys.recvfrom(fd, LONGEST_PACKET, MSG_DONTWAIT);
      const got = opcodeOf(data);
      if (from.address !== peer.address || from.port !== peer.port) {
        if (got !== Opcode.error)
          yield* sys.sendto(fd, errorPacket(Code.unknownTransfer, 'unknown transfer'), from);
      } else if (got === Opcode.error) throw new TftpError(undefined, 'the client gave up');
      else if (got !== opcode) throw new TftpError(Code.illegal, 'unexpected packet');
      else if (data.readUInt16BE(2) === number % 0x10000) return data.subarray(HEADER_SIZE);
    }
    return undefined;
  }
}
