export { EventLog, type EventIndex } from './event-index.js';
export type { Chain, Finding, Hop, Spent, Story } from './story/types.js';
