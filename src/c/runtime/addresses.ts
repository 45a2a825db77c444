// Between C's struct sockaddr and the kernel's endpoints.

import * as q from '../../kernel/api.js';
import { Refusal } from './errno.js';
import { AT_FDCWD } from './paths.js';
import type { Caller } from './process.js';

const AF_UNSPEC = 0;
const FAMILY_SIZE = 2;
const SOCKADDR_IN_SIZE = 16;
const SOCKADDR_UN_SIZE = 110;
const SOCKADDR_STORAGE_SIZE = 128;
/** Where one is put together. */
const SOCKADDR_BYTES = new Uint8Array(SOCKADDR_IN_SIZE);
const SOCKADDR = new DataView(SOCKADDR_BYTES.buffer);

/** Addresses in both forms, since converting one anew would be much of what a datagram costs. */
const [texts, words] = [new Map<number, string>(), new Map<string, number>()];
const MOST_ADDRESSES = 65_536;

function remember(word: number, text: string): void {
  if (texts.size === MOST_ADDRESSES) for (const known of [texts, words]) known.clear();
  texts.set(word, text);
  words.set(text, word);
}

/** `word` is as a little-endian load gives the four bytes. */
export function textOf(word: number): string {
  let text = texts.get(word);
  if (text === undefined)
    remember(word, (text = [0, 8, 16, 24].map((shift) => (word >>> shift) & 0xff).join('.')));
  return text;
}

export function wordOf(text: string): number {
  let word = words.get(text);
  if (word === undefined)
    remember((word = text.split('.').reduceRight((sum, part) => (sum << 8) | Number(part), 0)), text);
  return word;
}

const swapped = (port: number): number => ((port & 0xff) << 8) | (port >>> 8);

/** Linux takes AF_UNSPEC for AF_INET, where `connect` has not given it a meaning. */
export function endpointAt({ memory }: Caller, at: number, size: number): q.Endpoint {
  if (size < SOCKADDR_IN_SIZE || size > SOCKADDR_STORAGE_SIZE) throw new Refusal('EINVAL');
  const familyAndPort = memory.int(at);
  const family = familyAndPort & 0xffff;
  if (family !== q.AF_INET && family !== AF_UNSPEC) throw new Refusal('EAFNOSUPPORT');
  return { address: textOf(memory.int(at + 4)), port: swapped(familyAndPort >>> 16) };
}

const familyAt = ({ memory }: Caller, at: number): number => memory.read(at, FAMILY_SIZE).readUInt16LE();

/** By the path on the board: what a program called a socket when it bound it, which is what it is shown. */
class BoundPaths {
  readonly written = new Map<string, string>();
}

/** Of a socket that the program did not make itself, only the address tells. */
export function isUnix(thread: Caller, fd: number, at: number, size: number): boolean {
  const about = thread.descriptors.about(fd);
  if (about?.type !== undefined) return about.isUnix === true;
  return size >= FAMILY_SIZE && familyAt(thread, at) === q.AF_UNIX;
}

/** A path on the board, an abstract name after its NUL, or for `bind` nothing. */
function* unixNameAt(thread: Caller, at: number, size: number, isBinding: boolean): q.Op<string> {
  const { memory, process } = thread;
  if (
    size < FAMILY_SIZE + Number(!isBinding) ||
    size > SOCKADDR_UN_SIZE ||
    familyAt(thread, at) !== q.AF_UNIX
  )
    throw new Refusal('EINVAL');
  const bytes = memory.opaque(at + FAMILY_SIZE, size - FAMILY_SIZE);
  if (!bytes[0]) return bytes.toString('latin1');
  const [written = ''] = bytes.toString().split('\0');
  const path = yield* process.paths.onBoard(yield* process.paths.absolute(AT_FDCWD, written));
  if (isBinding) process.part(BoundPaths).written.set(path, written);
  return path;
}

export function* localAt(thread: Caller, fd: number, at: number, size: number): q.Op<q.Endpoint | string> {
  if (isUnix(thread, fd, at, size)) return yield* unixNameAt(thread, at, size, true);
  const local = endpointAt(thread, at, size);
  if (familyAt(thread, at) === AF_UNSPEC && local.address !== q.INADDR_ANY) throw new Refusal('EAFNOSUPPORT');
  return local;
}

/** Null for AF_UNSPEC, which needs no more than the family. */
export function* peerAt(
  thread: Caller,
  fd: number,
  at: number,
  size: number,
): q.Op<q.Endpoint | string | null> {
  if (size >= FAMILY_SIZE && familyAt(thread, at) === AF_UNSPEC) return null;
  return isUnix(thread, fd, at, size)
    ? yield* unixNameAt(thread, at, size, false)
    : endpointAt(thread, at, size);
}

/** TCP and SOCK_SEQPACKET take no notice of an address, whatever it holds. Any address fails an AF_UNIX stream. */
export function* destinationAt(
  thread: Caller,
  fd: number,
  at: number,
  size: number,
): q.Op<q.Endpoint | string | undefined> {
  const type = thread.descriptors.about(fd)?.type;
  if (!at || !size || type === q.SOCK_SEQPACKET) return undefined;
  if (isUnix(thread, fd, at, size))
    return type === q.SOCK_STREAM ? '' : yield* unixNameAt(thread, at, size, false);
  return type === q.SOCK_STREAM ? undefined : endpointAt(thread, at, size);
}

export const isUnixName = (address: string): boolean => !(address.charCodeAt(0) >= '0'.charCodeAt(0));

/** Gives as much as fits, and the size of the whole. */
export function giveAddress(thread: Caller, at: number, sizeAt: number, endpoint: q.Endpoint): void {
  const { memory } = thread;
  const room = memory.int(sizeAt);
  if (room < 0) throw new Refusal('EINVAL');
  const bytes = isUnixName(endpoint.address) ? unixBytesOf(thread, endpoint.address) : bytesOf(endpoint);
  memory.write(at, room >= bytes.length ? bytes : bytes.subarray(0, room));
  memory.setInt(sizeAt, bytes.length);
}

function bytesOf({ address, port }: q.Endpoint): Uint8Array {
  SOCKADDR.setUint16(0, q.AF_INET, true);
  SOCKADDR.setUint16(2, port);
  SOCKADDR.setInt32(4, wordOf(address), true);
  return SOCKADDR_BYTES;
}

function unixBytesOf({ process }: Caller, address: string): Buffer {
  const path = process.part(BoundPaths).written.get(address) ?? address;
  const name = address.startsWith('/') ? Buffer.from(`${path}\0`) : Buffer.from(address, 'latin1');
  return Buffer.concat([Buffer.of(q.AF_UNIX, 0), name]);
}
