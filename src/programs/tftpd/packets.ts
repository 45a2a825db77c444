// TFTP's packets (RFC 1350), and the options of RFC 2347 to 2349.

import { isErrno, type Errno } from '../../kernel/api.js';

export const Opcode = { read: 1, write: 2, data: 3, ack: 4, error: 5, optionAck: 6 } as const;
export const Code = { other: 0, notFound: 1, denied: 2, full: 3, illegal: 4, unknownTransfer: 5 } as const;
export const HEADER_SIZE = 4;
export const LONGEST_PACKET = 65_507;

const CODES: Partial<Record<Errno, number>> = {
  ENOENT: Code.notFound,
  ENOTDIR: Code.notFound,
  EISDIR: Code.denied,
  EROFS: Code.denied,
  ENOSPC: Code.full,
};

/** Ends a transfer. The client is told, unless there is no `code`. */
export class TftpError extends Error {
  constructor(
    readonly code: number | undefined,
    message: string,
  ) {
    super(message);
  }

  /** Throws `error` again if it is neither a transfer's nor a call's. */
  static from(error: unknown): TftpError {
    if (error instanceof TftpError) return error;
    if (!isErrno(error)) throw error;
    return new TftpError(CODES[error.code] ?? Code.other, error.message.replace(/ \(.*|, in .*/s, ''));
  }
}

export interface TransferRequest {
  readonly isUpload: boolean;
  readonly name: string;
  readonly isText: boolean;
  /** Those that were asked for and can be granted, as they will be. */
  readonly options: { blksize?: number; timeout?: number; tsize?: number };
}

export function opcodeOf(packet: Buffer): number | undefined {
  return packet.length >= HEADER_SIZE ? packet.readUInt16BE(0) : undefined;
}

export function parseRequest(packet: Buffer): TransferRequest {
  const opcode = opcodeOf(packet);
  const [name, mode, ...pairs] = packet.toString('utf8', 2).split('\0').slice(0, -1);
  if ((opcode !== Opcode.read && opcode !== Opcode.write) || name === undefined || mode === undefined)
    throw new TftpError(Code.illegal, 'not a read or write request');
  if (!/^(octet|netascii)$/i.test(mode))
    throw new TftpError(Code.illegal, 'the mode must be octet or netascii');
  return { isUpload: opcode === Opcode.write, name, isText: /^n/i.test(mode), options: parseOptions(pairs) };
}

function parseOptions(pairs: string[]): TransferRequest['options'] {
  const options: TransferRequest['options'] = {};
  for (let at = 0; at + 1 < pairs.length; at += 2) {
    const name = pairs[at]?.toLowerCase();
    const value = /^\d{1,15}$/.test(pairs[at + 1] ?? '') ? Number(pairs[at + 1]) : NaN;
    if (name === 'blksize' && value >= 8) options.blksize = Math.min(value, 65_464);
    if (name === 'timeout' && value >= 1 && value <= 255) options.timeout = value;
    if (name === 'tsize' && value >= 0) options.tsize = value;
  }
  return options;
}

/** Block numbers wrap round, so a file may have more than 65,535 blocks. */
export function packet(opcode: number, number: number, body: Buffer = Buffer.alloc(0)): Buffer {
  return Buffer.concat([Buffer.of(0, opcode, number >> 8, number), body]);
}

export function errorPacket(code: number, message: string): Buffer {
  return packet(Opcode.error, code, Buffer.from(`${message}\0`));
}

/** Undefined if there is no option to acknowledge. */
export function optionAck(options: TransferRequest['options']): Buffer | undefined {
  const text = Object.entries(options)
    .map(([name, value]) => `${name}\0${value}\0`)
    .join('');
  return text === '' ? undefined : Buffer.concat([Buffer.of(0, Opcode.optionAck), Buffer.from(text)]);
}

export function toNetascii(bytes: Buffer): Buffer {
  return Buffer.from(bytes.toString('latin1').replaceAll('\r', '\r\0').replaceAll('\n', '\r\n'), 'latin1');
}

export function fromNetascii(bytes: Buffer): Buffer {
  return Buffer.from(bytes.toString('latin1').replaceAll('\r\n', '\n').replaceAll('\r\0', '\r'), 'latin1');
}
