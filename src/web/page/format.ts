export { moment as formatTime } from '../../observe/words.js';

/** `12,000`. */
export function formatCount(count: number): string {
  return count.toLocaleString('en');
}

/** `1 board`, `12,000 events`. */
export function counted(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}
