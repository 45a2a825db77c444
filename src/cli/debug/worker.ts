import { workerData } from 'node:worker_threads';
import type { WorkerData } from '../../debug/messages.js';
import { serveDebugger } from '../../debug/server.js';
import { CommandContext } from '../watchdog/context.js';

await serveDebugger(workerData as WorkerData, (building) => new CommandContext(building));
