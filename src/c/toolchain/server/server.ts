// The build server: a process that keeps LLVM compiled and optimised between builds. Doing that anew for each file would cost
// several times the file's own compilation. It keeps nothing of any job, and ends when it has long had no client.
//
// Usage: server.js [ADDRESS]. It serves the process that started it, and any that connects to the address.

import { createServer, Socket } from 'node:net';
import { Tinypool } from 'tinypool';
import { clearTimeout, setTimeout } from '../../../common/host-time.js';
import { messageOf } from '../../../common/text.js';
import type { Outcome } from '../llvm.js';
import { MOST_JOBS, receive, send, STARTER_FD, type Answer, type Request } from './protocol.js';

const MINUTE = 60_000;
const LIFETIME = 10 * MINUTE;

// Threads share LLVM's code, and what the engine has learned of it.
const pool = new Tinypool({
  filename: new URL('worker.js', import.meta.url).href,
  minThreads: 1,
  maxThreads: MOST_JOBS,
  idleTimeout: MINUTE,
  // clang recurses deeply, and a link makes many short-lived objects.
  resourceLimits: { stackSizeMb: 64, maxYoungGenerationSizeMb: 96 },
});
const listener = createServer(serve);
let clients = 0;
let idle: NodeJS.Timeout | undefined;

function serve(connection: Socket): void {
  const left = new AbortController();
  clients++;
  clearTimeout(idle);
  receive<Request>(
    connection,
    (request) => void answer(request, left.signal).then((it) => send(connection, it)),
  );
  connection.on('close', () => {
    left.abort();
    if (--clients === 0) idle = setTimeout(end, listener.listening ? LIFETIME : 0);
  });
}

async function answer({ id, name, job }: Request, signal: AbortSignal): Promise<Answer> {
  try {
    const { output, ...outcome } = (await pool.run(job, { name, signal })) as Outcome;
    return { id, outcome, output: Buffer.from(output).toString('base64') };
  } catch (error) {
    return { id, failure: messageOf(error) };
  }
}

function end(): void {
  listener.close();
  process.exit();
}

const [address] = process.argv.slice(2);
// If another server has the address, this one serves its starter alone.
if (address) listener.on('error', () => undefined).listen(address);
process.on('SIGTERM', end);
serve(new Socket({ fd: STARTER_FD }));
