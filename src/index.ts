export * from './kernel/api.js';
export type { TraceEvent } from './kernel/trace/events.js';
