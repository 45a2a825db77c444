import { TerminalCalls } from './terminal-calls.js';

export class StorageCalls extends TerminalCalls {}
