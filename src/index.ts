export * from './kernel/api.js';
export type { TraceEvent } from './trace/events.js';
export type { BoardHandle } from './testbed/api/board-handle.js';
export type { ExecOptions } from './testbed/api/exec.js';
export { launch, type LaunchOptions } from './testbed/api/launch.js';
export { TaskCrash } from './testbed/task-crash.js';
export type { Testbed } from './testbed/api/testbed.js';
export { TopologyError, type BoardInput, type TopologyInput } from './topology/load.js';
