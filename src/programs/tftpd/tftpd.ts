import * as z from 'zod';
import { unless } from '../../common/errors.js';
import { port, text } from '../../common/quantities.js';
import { formatEndpoint, printable } from '../../common/text.js';
import { AF_INET, SOCK_DGRAM, type Endpoint, type Op, type Sys } from '../../kernel/api.js';
import { builtIn } from '../built-in.js';
import { Channel } from './channel.js';
import { Code, errorPacket, LONGEST_PACKET, Opcode, opcodeOf, packet, parseRequest } from './packets.js';
import { TftpError, type TransferRequest } from './packets.js';
import { serve, store, type Transfer } from './transfers.js';

/** Each transfer takes two of the board's descriptors, and each that dallies one. */
const MAX_TRANSFERS = 16;
const MAX_DALLYING = 8;
const DEFAULT_TIMEOUT_SECONDS = 1;
const DRAFT_PREFIX = '.tftpd-';

const options = z.strictObject({
  port: port.default(69).describe('the UDP port to listen on'),
  root: text.default('/flash').describe('the folder whose files are served and stored'),
});

export const tftpd = builtIn(
  'serves and stores files over TFTP; an upload replaces its file in one step',
  options,
  ['flash', 'socket'],
  run,
);

function* run(sys: Sys, { port, root }: z.output<typeof options>): Op<void> {
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  try {
    yield* sys.bind(fd, { port });
    const server = new Server(sys, fd, root, `${DRAFT_PREFIX}${port}-`);
    // With a full or worn flash it can still serve what is there.
    yield* unless(server.prepare(), 'ENOSPC', 'EIO');
    for (;;) {
      const { data, from } = yield* sys.recvfrom(fd, LONGEST_PACKET);
      if (opcodeOf(data) !== Opcode.error) yield* server.accept(data, from);
    }
  } finally {
    yield* sys.close(fd);
  }
}

class Server {
  /** The requests being served. A client repeats its request until it hears from us. */
  private readonly active = new Set<string>();
  private dallying = 0;
  private uploads = 0;

  constructor(
    private readonly sys: Sys,
    private readonly fd: number,
    private readonly root: string,
    private readonly draftPrefix: string,
  ) {}

  /** Makes the root if need be, and clears it of the uploads that a power cut left unfinished. */
  *prepare(): Op<void> {
    if (!(yield* unless(this.sys.stat(this.root), 'ENOENT'))) yield* this.sys.mkdir(this.root);
    for (const name of yield* this.sys.readdir(this.root)) {
      if (name.startsWith(this.draftPrefix)) yield* this.sys.remove(`${this.root}/${name}`);
    }
  }

  *accept(data: Buffer, peer: Endpoint): Op<void> {
    const key = `${formatEndpoint(peer)} ${data.toString('latin1')}`;
    if (this.active.has(key)) return;
    try {
      const request = parseRequest(data);
      if (this.active.size >= MAX_TRANSFERS)
        throw new TftpError(Code.other, 'too many transfers; try again later');
      const { priority } = yield* this.sys.self();
      this.active.add(key);
      yield* this.sys.spawn(() => this.converse(request, peer, key), { name: 'tftpd-transfer', priority });
    } catch (error) {
      this.active.delete(key);
      yield* this.refuse(this.fd, peer, TftpError.from(error));
    }
  }

  private *converse(request: TransferRequest, peer: Endpoint, key: string): Op<void> {
    const { sys } = this;
    let fd: number | undefined;
    try {
      let afterwards: Op<void>;
      try {
        fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
        const channel = new Channel(
          sys,
          fd,
          peer,
          1000 * (request.options.timeout ?? DEFAULT_TIMEOUT_SECONDS),
        );
        afterwards = yield* this.transfer({ channel, request, path: this.pathOf(request.name) }, peer);
      } catch (error) {
        afterwards = this.fail(fd ?? this.fd, request, peer, TftpError.from(error));
      } finally {
        this.active.delete(key);
      }
      yield* afterwards;
    } finally {
      if (fd !== undefined) yield* sys.close(fd);
    }
  }

  /** Gives what is left to do once the client may send the same request again. */
  private *transfer(transfer: Transfer, { address }: Endpoint): Op<Op<void>> {
    const { channel, request } = transfer;
    if (!request.isUpload)
      return this.say(`sent ${request.name} (${yield* serve(this.sys, transfer)} bytes) to ${address}`);
    const { size, lastBlock } = yield* store(
      this.sys,
      transfer,
      `${this.root}/${this.draftPrefix}${++this.uploads}`,
    );
    yield* channel.send(packet(Opcode.ack, lastBlock));
    return this.dally(channel, lastBlock, `stored ${request.name} (${size} bytes) from ${address}`);
  }

  private *dally(channel: Channel, lastBlock: number, news: string): Op<void> {
    yield* this.say(news);
    if (this.dallying >= MAX_DALLYING) return;
    this.dallying++;
    try {
      yield* channel.dally(lastBlock);
    } finally {
      this.dallying--;
    }
  }

  private *fail(
    fd: number,
    { isUpload, name }: TransferRequest,
    peer: Endpoint,
    failure: TftpError,
  ): Op<void> {
    yield* this.refuse(fd, peer, failure);
    yield* this.say(`cannot ${isUpload ? 'store' : 'send'} ${name}: ${failure.message}`);
  }

  private pathOf(name: string): string {
    if (name.split('/').some((part) => part === '..' || part.startsWith(DRAFT_PREFIX)))
      throw new TftpError(Code.denied, 'that name is not allowed');
    return `${this.root}/${name}`;
  }

  private *refuse(fd: number, peer: Endpoint, { code, message }: TftpError): Op<void> {
    if (code !== undefined) yield* unless(this.sys.sendto(fd, errorPacket(code, message), peer));
  }

  private *say(line: string): Op<void> {
    yield* this.sys.print(`tftpd: ${printable(line)}`);
  }
}
