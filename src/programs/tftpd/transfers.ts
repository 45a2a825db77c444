import { unless } from '../../common/errors.js';
import { O_RDONLY, type Op, type Sys } from '../../kernel/api.js';
import type { Channel } from './channel.js';
import { Code, fromNetascii, Opcode, optionAck, packet, TftpError, toNetascii } from './packets.js';
import type { TransferRequest } from './packets.js';

const DEFAULT_BLOCK_SIZE = 512;
/** Writes of whole pages take the least flash. */
const PAGE = 4096;
const CR = 0x0d;

export interface Transfer {
  readonly channel: Channel;
  readonly request: TransferRequest;
  readonly path: string;
}

/** Gives the number of bytes sent. */
export function* serve(sys: Sys, transfer: Transfer): Op<number> {
  const { channel, request, path } = transfer;
  yield* requireFile(sys, path);
  const fd = yield* sys.open(path, O_RDONLY);
  try {
    const { size } = yield* sys.fstat(fd);
    const { tsize, ...options } = request.options;
    // The size of text is not known until it has been converted, and curl takes a size of 0 for an error.
    const tellsSize = tsize !== undefined && !request.isText && size > 0;
    const greeting = optionAck(tellsSize ? { ...options, tsize: size } : options);
    if (greeting) yield* channel.exchange(greeting, Opcode.ack, 0);
    yield* sendBlocks(sys, transfer, fd);
    return size;
  } finally {
    yield* sys.close(fd);
  }
}

function* sendBlocks(sys: Sys, { channel, request }: Transfer, fd: number): Op<void> {
  const blockSize = request.options.blksize ?? DEFAULT_BLOCK_SIZE;
  let pending = Buffer.alloc(0);
  for (let number = 1; ; number++) {
    if (pending.length < blockSize) {
      const more = yield* sys.read(fd, Math.max(PAGE, blockSize));
      pending = Buffer.concat([pending, request.isText ? toNetascii(more) : more]);
    }
    yield* channel.exchange(packet(Opcode.data, number, pending.subarray(0, blockSize)), Opcode.ack, number);
    if (pending.length < blockSize) return;
    pending = pending.subarray(blockSize);
  }
}

/**
 * Receives into `draft` and renames that, so whatever happens the path holds the old file or the whole new one.
 * The last block is left for the caller to acknowledge.
 */
export function* store(sys: Sys, transfer: Transfer, draft: string): Op<{ size: number; lastBlock: number }> {
  yield* sys.stat(transfer.path.slice(0, transfer.path.lastIndexOf('/') + 1));
  yield* unless(requireFile(sys, transfer.path), 'ENOENT');
  const fd = yield* sys.creat(draft);
  try {
    const { free } = yield* sys.statfs(draft);
    if ((transfer.request.options.tsize ?? 0) > free)
      throw new TftpError(Code.full, `only ${free} bytes are free`);
    const lastBlock = yield* receiveBlocks(sys, transfer, fd);
    yield* sys.rename(draft, transfer.path);
    return { size: (yield* sys.fstat(fd)).size, lastBlock };
  } finally {
    yield* sys.close(fd);
    yield* unless(sys.remove(draft), 'ENOENT');
  }
}

function* receiveBlocks(sys: Sys, { channel, request }: Transfer, fd: number): Op<number> {
  const blockSize = request.options.blksize ?? DEFAULT_BLOCK_SIZE;
  let reply = optionAck(request.options) ?? packet(Opcode.ack, 0);
  let pending = Buffer.alloc(0);
  for (let number = 1; ; number++) {
    const block = yield* channel.exchange(reply, Opcode.data, number);
    if (block.length > blockSize) throw new TftpError(Code.illegal, 'the block is too long');
    const isLast = block.length < blockSize;
    pending = Buffer.concat([pending, block]);
    let ready = isLast ? pending.length : pending.length - (pending.length % PAGE);
    // What a CR stands for depends on the byte after it.
    if (request.isText && !isLast && pending[ready - 1] === CR) ready--;
    yield* writeAll(
      sys,
      fd,
      request.isText ? fromNetascii(pending.subarray(0, ready)) : pending.subarray(0, ready),
    );
    if (isLast) return number;
    pending = pending.subarray(ready);
    reply = packet(Opcode.ack, number);
  }
}

function* writeAll(sys: Sys, fd: number, data: Buffer): Op<void> {
  for (let done = 0; done < data.length;) done += yield* sys.write(fd, data.subarray(done));
}

function* requireFile(sys: Sys, path: string): Op<void> {
  if ((yield* sys.stat(path)).type !== 'file') throw new TftpError(Code.denied, 'not a regular file');
}
