import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { O_WRONLY } from 'qplus-testbed';
import { describe, expect, it, onTestFinished } from 'vitest';
import { bedOf, scratchFolder } from '../support/beds.js';
import { boot, KIB, layout, md5, noise, readFile, survey, writeFile } from '../support/flash.js';

describe('a state folder', () => {
  it('keeps the whole chip between runs, torn operation included, and wins over flash.files', async () => {
    const state = join(scratchFolder(), 'new folder');
    const first = await boot({ ...layout(5), files: { '/flash/a': 'first' } }, { state });
    await first.run(function* (sys) {
      for (let i = 0; i < 8; i++) yield* writeFile(sys, '/flash/b', noise(100 * KIB, i));
      const fd = yield* sys.open('/dev/mtd0', O_WRONLY);
      for (const at of [10, 5000]) yield* sys.pwrite(fd, 'raw', at);
      yield* sys.spawn(() => writeFile(sys, '/flash/torn', noise(4000)));
      yield* sys.sleep(10);
    });
    await first.bed.close();

    const second = await boot({ ...layout(5), files: { '/flash/a': 'second' } }, { state });
    expect(md5(second.board.flashImage())).toBe(md5(first.board.flashImage()));
    expect(await second.run(survey)).toEqual({
      '/a': md5('first'),
      '/b': md5(noise(100 * KIB, 7)),
      '/torn': md5(''),
    });
    const raw = await second.run(function* (sys) {
      return yield* sys.pread(yield* sys.open('/dev/mtd0'), 5, 4999);
    });
    expect(raw.toString('latin1')).toBe('\xffraw\xff');
  });

  it('is refused while another run has it, or if the partitions have changed', async () => {
    const state = scratchFolder();
    const { bed } = await boot(layout(5), { state });
    await expect(boot(layout(5), { state })).rejects.toThrow(/is in use by another run/);
    await bed.close();
    await expect(boot(layout(6), { state })).rejects.toThrow(
      /board a: the flash partitions have changed.*640 KiB.*768 KiB/,
    );
    await boot(layout(5), { state });
  });

  it.each([
    ['{"version":2}', /needs a newer qplus-testbed/],
    ['{"version":1,"partitions":[null]}', /flash.json is damaged/],
    ['{', /flash.json is damaged/],
  ])('is refused with the manifest %s', async (manifest, message) => {
    const state = scratchFolder();
    await (await boot({}, { state })).bed.close();
    writeFileSync(join(state, 'boards/a/flash.json'), manifest);
    await expect(boot({}, { state })).rejects.toThrow(message);
  });

  it('gives each board a folder of its own, whatever its name', async () => {
    const state = scratchFolder();
    await bedOf({ boards: { hub: {}, Hub: {}, 'a.b': {}, nul: {}, 거실: {} } }, { state });
    const names = ['%48ub', '%6e%75%6c', '%ea%b1%b0%ec%8b%a4', 'a%2eb', 'hub'];
    expect(readdirSync(join(state, 'boards')).sort()).toEqual(names);
  });

  it('ends the run with a message once it cannot be written to', async () => {
    const state = scratchFolder();
    const { run } = await boot({}, { state });
    rmSync(join(state, 'boards'), { recursive: true });
    await expect(run((sys) => writeFile(sys, '/flash/f', 'x'))).rejects.toThrow(
      /cannot save flash in the state folder/,
    );
  });

  it('of format version 1 still opens', async () => {
    const state = scratchFolder();
    cpSync(new URL('../fixtures/state-v1', import.meta.url), state, { recursive: true });
    const { run } = await boot({}, { state });
    expect(await run(survey)).toEqual({ '/etc': 'dir', '/etc/motd': md5('hello\n'), '/count': md5('2') });
    const raw = await run(function* (sys) {
      return yield* sys.read(yield* sys.open('/dev/mtd0'), 5);
    });
    expect(raw.toString('latin1')).toBe('boot\xff');
  });

  it('keeps every write that had returned when the process was killed, and is free again', async () => {
    const state = scratchFolder();
    const script = `
      import { writeSync } from 'node:fs';
      import { launch } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url))};
      const bed = await launch({ boards: { a: { flash: ${JSON.stringify(layout(5))} } } }, { network: 'virtual', state: process.argv[1] });
      await bed.board('a').exec(function* (sys) {
        for (let count = 1; count < 1e5; count++) {
          const fd = yield* sys.creat('/flash/new');
          yield* sys.write(fd, String(count).padEnd(20000));
          yield* sys.close(fd);
          yield* sys.rename('/flash/new', '/flash/count');
          if (count % 50 === 0) writeSync(1, count + '\\n');
        }
      });`;
    const child = spawn(process.execPath, ['--input-type=module', '-e', script, state], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    onTestFinished(() => void child.kill('SIGKILL'));
    let output = '';
    child.stdout.on('data', (data) => (output += data));
    await once(child.stdout, 'data');
    await expect(boot(layout(5), { state })).rejects.toThrow(`process ${child.pid}`);
    child.kill('SIGKILL');
    await once(child, 'close');

    const { run } = await boot(layout(5), { state });
    const text = (await run((sys) => readFile(sys, '/flash/count'))).toString();
    expect(text).toHaveLength(20_000);
    expect(Number(text)).toBeGreaterThanOrEqual(Number(output.trim().split('\n').at(-1)));
  });
});
