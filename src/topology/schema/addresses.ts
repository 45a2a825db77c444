import { isIPv4 } from 'node:net';
import { quote } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import { LIMITS } from '../limits.js';

/** Boards' addresses are counted from 10.0.0.0, so the first has the index 1. */
export const addressAt = (index: number): string => `10.0.${index >> 8}.${index & 255}`;

export function indexOfAddress(address: string): number {
  const [, , high, low] = address.split('.');
  return Number(high) * 256 + Number(low);
}

function parseIPv4(value: string | number): string {
  const address = String(value).trim();
  if (isIPv4(address)) return address;
  let hint = '';
  if (/^[\d.]+[:/]\d+$/.test(address)) hint = '; leave out the port or prefix length';
  else if (/(^|\.)0\d/.test(address)) hint = '; leave out leading zeros, which some read as octal';
  throw new UsageError(`${quote(value)} is not an IPv4 address${hint}`);
}

export function parseBoardAddress(value: string | number): string {
  const address = parseIPv4(value);
  const index = indexOfAddress(address);
  if (address.startsWith('10.0.') && index >= 1 && index <= LIMITS.boards) return address;
  throw new UsageError(`${address} is not a board's address, which runs from 10.0.0.1 to 10.0.255.254`);
}

export function parseBindAddress(value: string | number): string {
  if (String(value).trim().toLowerCase() === 'localhost') return '127.0.0.1';
  const address = parseIPv4(value);
  if (/^10\.[01]\./.test(address))
    throw new UsageError(
      `${address} is in 10.0.0.0/15, which is simulated and never reaches the host's network`,
    );
  if (parseInt(address) < 224) return address;
  throw new UsageError(`${address} is a multicast, broadcast or reserved address, not one machine's`);
}

export function parseRemoteAddress(value: string | number): string {
  const address = parseBindAddress(value);
  if (address.startsWith('0.'))
    throw new UsageError(`${address} is no machine's address; this one is 127.0.0.1`);
  return address;
}
