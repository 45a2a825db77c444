import { spawnSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tryLock } from '../../src/common/lock.js';
import { scratchFolder } from '../support/beds.js';

test('a lock has one holder, whom the next is told of, and leaves nothing behind', () => {
  const folder = scratchFolder();
  const [unlock, unlockOther] = [tryLock(folder, 'a'), tryLock(folder, 'a-1')];
  expect(tryLock(folder, 'a')).toBe(process.pid);
  unlock();
  tryLock(folder, 'a')();
  unlockOther();
  expect(readdirSync(folder)).toEqual([]);
});

test('the lock of a process that has ended is free', () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, `a-${spawnSync(process.execPath, ['-e', '']).pid}-0-ab`), '');
  tryLock(folder, 'a')();
  expect(readdirSync(folder)).toEqual([]);
});
