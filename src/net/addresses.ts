import { INADDR_BROADCAST } from '../kernel/constants.js';
import type { Endpoint } from '../kernel/hal/network.js';

const OCTET = '(?:25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)';
const IPV4 = new RegExp(`^${OCTET}(?:\\.${OCTET}){3}$`);
const SUBNET_BROADCAST = '10.0.255.255';

export const isIPv4 = (text: string): boolean => IPV4.test(text);
export const isLoopback = (address: string): boolean => address.startsWith('127.');
export const isBroadcast = (address: string): boolean =>
  address === INADDR_BROADCAST || address === SUBNET_BROADCAST;
export const isMulticast = (address: string): boolean => /^2(?:2[4-9]|3\d)\./.test(address);

/** Boards are in 10.0.0.0/16, and the aliases of machines outside in 10.1.0.0/16. */
export const isSimulated = (address: string): boolean =>
  address.startsWith('10.0.') || address.startsWith('10.1.');

export const isSameEndpoint = (a: Endpoint, b: Endpoint): boolean =>
  a.port === b.port && a.address === b.address;
