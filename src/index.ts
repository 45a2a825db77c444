export * from './kernel/api.js';
export type { TraceEvent } from './trace/events.js';
export type { BoardHandle } from './testbed/board-handle.js';
export type { ExecOptions } from './testbed/exec.js';
export { launch, type LaunchOptions } from './testbed/launch.js';
export { TaskCrash } from './testbed/task-crash.js';
export type { Testbed } from './testbed/testbed.js';
export { TopologyError, type BoardInput, type TopologyInput } from './testbed/topology/load.js';
