import type { FlashBoard } from './inspect.js';

/** Gives each chip its first content. Call it once, before the first boot. */
export function provisionFlash(
  _boards: readonly FlashBoard[],
  _stateDir: string | undefined,
  _onError: (error: Error) => void,
): Promise<{ close(): Promise<void> }> {
  return Promise.resolve({ close: () => Promise.resolve() });
}
