import { StorageCalls } from './storage-calls.js';

export class DriverCalls extends StorageCalls {}
