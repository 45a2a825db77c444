import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { launch } from 'qplus-testbed';
import { onTestFinished, vi } from 'vitest';

export const NETWORKS = ['virtual', 'host'] as const;

/** A testbed that closes with its test. Virtual unless told otherwise. */
export async function bedOf(topology, options = {}) {
  const bed = await launch(topology, { network: 'virtual', ...options });
  onTestFinished(() => bed.close());
  return bed;
}

/** An array that fills with the testbed's events from now on. */
export function record(bed) {
  const events = [];
  bed.events$.subscribe((event) => events.push(event));
  return events;
}

/** The code that a call fails with, or 'ok'. */
export function* codeOf(op) {
  try {
    yield* op;
    return 'ok';
  } catch (error) {
    if (!error.code) throw error;
    return error.code;
  }
}

/** An empty folder that is removed with its test. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'qplus test '));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** An array that fills with the messages that testbeds log from now on. */
export function logged() {
  const messages = [];
  const write = vi.spyOn(process.stderr, 'write').mockImplementation((line) => {
    messages.push(JSON.parse(line).msg);
    return true;
  });
  onTestFinished(() => write.mockRestore());
  return messages;
}
