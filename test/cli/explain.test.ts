import { copyFileSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { EVENT_CHECKS } from '../../src/observe/trace-file/lines.js';
import { cli, jsonLines, ROOT } from '../support/cli.js';
import { blocksOf } from '../support/manual.js';
import { printed, scratch } from '../support/observe.js';

// Written by the first release, and never to be written again: every later one must open it.
const FIXTURE = join(ROOT, 'test/fixtures/trace-v1.jsonl');
const [header, ...events] = jsonLines(readFileSync(FIXTURE, 'utf8'));
const manual = readFileSync(join(ROOT, 'docs/traces.md'), 'utf8');
const examples = (language) => blocksOf('docs/observing.md', language);

describe('a trace of version 1', () => {
  it('is explained as the manual shows', async () => {
    const path = scratch('run.jsonl');
    copyFileSync(FIXTURE, path);
    expect(examples('console')).toHaveLength(2);
    for (const example of examples('console')) {
      const [command, ...shown] = example.split('\n');
      const { status, stdout } = await cli(command.split(' ').slice(2), { cwd: dirname(path) });
      expect([status, stdout]).toEqual([0, expect.stringContaining(shown.join('\n'))]);
    }
  });

  it('is printed as the manual shows', () => {
    const text = printed(header, { watchSelect: true, json: false, colour: false }, events);
    expect(text.split('\n')).toEqual(expect.arrayContaining(examples('text')[0].split('\n')));
  });

  it('has only types and fields that the manual lists', () => {
    const table = manual.slice(manual.indexOf('## Events'));
    const fieldsOf = (type) =>
      table
        .split('\n')
        .find((line) => line.startsWith(`| \`${type}\` `))
        ?.split('|')[2];
    expect(Object.keys(EVENT_CHECKS).filter((type) => fieldsOf(type) === undefined)).toEqual([]);
    for (const event of events) {
      const listed = `id time type board task cause ${fieldsOf(event.type).replace("a packet's", 'protocol kind from to bytes')}`;
      expect(listed.match(/\w+/g)).toEqual(expect.arrayContaining(Object.keys(event)));
    }
  });
});

describe('qplus explain', () => {
  it("tells of a run's serial, flash and socket wake-ups", async () => {
    const path = scratch('run.jsonl');
    await cli(['run', 'topologies/living-room.yaml', '--network', 'virtual', '--trace', path]);
    const { status, stdout, stderr } = await cli(['explain', path, '--board', 'hub']);
    expect([status, stderr]).toEqual([0, '']);
    for (const place of ['on the serial line', 'on the wire', 'programming']) expect(stdout).toContain(place);
  });

  it('gives the same answer from a pipe, and leaves no copy behind', async () => {
    const env = { TMPDIR: dirname(scratch()) };
    const prefix = ['sh', '-c', 'cat "$0" | "$@"', FIXTURE];
    const piped = await cli(['explain', '/dev/stdin'], { prefix, env });
    expect(piped).toEqual({ status: 0, stderr: '', stdout: (await cli(['explain', FIXTURE])).stdout });
    expect(readdirSync(env.TMPDIR)).toEqual([]);
  });

  it('exits 2 with one line for a bad question', async () => {
    expect(await cli(['explain', FIXTURE, '--at', '5'])).toEqual({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(/^.*'--at <time>'.* 5 needs a unit, such as 5ms or 5s\n$/),
    });
  });
});
