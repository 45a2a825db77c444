import { FileCalls } from './file-calls.js';

export class SocketCalls extends FileCalls {}
