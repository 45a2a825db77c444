import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { BUILD_TIME } from '../support/c.js';
import { cli, ROOT } from '../support/cli.js';
import { folderWith } from '../support/topology.js';

describe('qplus init', () => {
  test.each([[[]], [['--c']], [['--freertos']]])(
    '%j writes a project that passes with qplus test and Vitest, and points editors at the schema',
    { timeout: BUILD_TIME },
    async (flags) => {
      const project = folderWith();
      mkdirSync(join(project, 'node_modules'));
      symlinkSync(ROOT, join(project, 'node_modules/qplus-testbed'));
      symlinkSync(join(ROOT, 'node_modules/vitest'), join(project, 'node_modules/vitest'));
      const advice = (await cli(['init', ...flags, 'new bed'], { cwd: project })).stdout;
      expect(advice).toContain("cd 'new bed'\n  npx qplus run topology.yaml");

      const cwd = join(project, 'new bed');
      const [, schema] = /\$schema=(.*)/.exec(readFileSync(join(cwd, 'topology.yaml'), 'utf8'));
      expect(JSON.parse(readFileSync(join(cwd, schema), 'utf8')).required).toEqual(['boards']);
      const hunt = () => cli(['test', 'topology.yaml', '--seeds', '100'], { cwd });
      expect(await hunt()).toMatchObject({ status: 0 });
      const vitest = [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', '--reporter=json'];
      const { stdout } = await promisify(execFile)(process.execPath, vitest, { cwd });
      expect(JSON.parse(stdout)).toMatchObject({ numPassedTests: 1, numFailedTests: 0 });

      const program = join(cwd, flags.length > 0 ? 'client.c' : 'client.ts');
      const careless = readFileSync(program, 'utf8').replace(
        /.*a hunt finds.*\n.*\n/,
        flags.length > 0 ? '' : 'throw error;\n',
      );
      writeFileSync(program, careless);
      expect(await hunt()).toMatchObject({ status: 1, stdout: expect.stringContaining('exhaust: client') });
    },
  );

  test('writes nothing if one of its files is there already', async () => {
    const cwd = folderWith({ 'client.ts': 'mine' });
    const { status, stderr } = await cli(['init'], { cwd });
    expect([status, stderr]).toEqual([2, expect.stringContaining('would overwrite client.ts')]);
    expect(readdirSync(cwd)).toEqual(['client.ts']);
    expect(readFileSync(join(cwd, 'client.ts'), 'utf8')).toBe('mine');
  });
});
