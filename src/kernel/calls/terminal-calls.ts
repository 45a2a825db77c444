import { SocketCalls } from './socket-calls.js';

export class TerminalCalls extends SocketCalls {}
