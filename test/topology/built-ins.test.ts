import Ajv from 'ajv';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { z } from 'zod';
import { describePrograms } from '../../src/cli/program-help.js';
import { BUILT_INS } from '../../src/programs/programs.js';
import { topologyJsonSchema } from '../../src/topology/schema/json-schema.js';
import { loadYaml, problemsOf } from '../support/topology.js';

const running = (task) =>
  `boards:\n  hub:\n  box: {count: 2}\n  a:\n    tasks:\n    - ${task}\nremotes: {far: 127.0.0.2}`;

describe("a built-in program's options", () => {
  test('are read like the rest of a topology, and defaults are filled in', async () => {
    const { boards } = await loadYaml(running('{run: tftpd, with: {port: "6969"}}'));
    expect(boards.at(-1).tasks).toMatchObject([
      { run: 'tftpd', name: 'tftpd', args: { port: 6969, root: '/flash' } },
    ]);
  });

  test.each(['hub', 'box-2', 'far', 'host', '10.0.0.9'])('may name the peer %s', async (peer) => {
    const { boards } = await loadYaml(running(`{run: relay, with: {udp: 7, to: ${peer}}}`));
    expect(boards.at(-1).tasks[0].args.to).toBe(peer);
  });

  test.each([
    ['run: ehco', ['6:12 unknown built-in program "ehco"; did you mean "echo"?']],
    ['run: relay', ['6:12 relay needs either "udp" or "tcp"']],
    ['run: ping', ['6:12 ping needs the option "to" in "with"']],
    ['{run: tftpd, with: [1]}', ['6:26 with: expected a map, found a list']],
    ['{run: relay, with: {upd: 7}}', ['6:27 unknown key "upd" in the options of relay; did you mean "udp"?']],
    ['{run: ping, with: {to: hub, every: 5}}', ['6:42 every: 5 needs a unit, such as 5ms or 5s']],
    [
      '{run: relay, with: {udp: 0, to: hbu}}',
      [
        '6:32 udp: "0" is not a whole number from 1 to 65535',
        '6:39 unknown board "hbu"; did you mean "hub"?',
      ],
    ],
  ])('%s is refused', async (task, problems) => {
    expect(await problemsOf(running(task))).toEqual(problems);
  });

  test.each([...BUILT_INS])(
    'of %s are described, strict, and take a number as typed text',
    (_, { options }) => {
      const { properties, additionalProperties } = z.toJSONSchema(options, { io: 'input' });
      expect(additionalProperties).toBe(false);
      for (const option of Object.values(properties)) {
        expect(option.description).toBeTruthy();
        expect(['number', 'integer', 'boolean']).not.toContain(option.type);
      }
    },
  );

  test('are listed for --help with their kinds and defaults', () => {
    const help = describePrograms();
    for (const [name, { summary }] of BUILT_INS)
      expect(help.replace(/ +/g, ' ')).toContain(`\n ${name} ${summary}`);
    expect(help).toMatch(/^ {4}port: PORT +the UDP port to listen on \(default: 69\)$/m);
    expect(help).toMatch(/^ {4}to: PEER .*\(required\)$/m);
    expect(help).toMatch(/^ {4}every: DURATION .*\(default: 1s\)$/m);
  });
});

describe('the JSON Schema', () => {
  const fits = new Ajv().compile(topologyJsonSchema());

  test.each([
    'boards: {a: }',
    '{x-base: 1, boards: {a: {count: "2", tasks: [shell, {run: ./a.ts, with: [1]}]}}, duration: 5 MS}',
    'boards: {a: {tasks: [{run: echo, with: {udp: 7}}, {run: shell, with: }]}}',
  ])('accepts %s', (yaml) => {
    expect(fits(parse(yaml)), JSON.stringify(fits.errors)).toBe(true);
  });

  test.each([
    'name: x',
    'boards: {a: {cuont: 2}}',
    '{boards: {a: }, duration: 5}',
    '{boards: {a: }, scenario: [{reboot: a}]}',
    'boards: {a: {components: [usb]}}',
    'boards: {a: {tasks: [run: ehco]}}',
    'boards: {a: {tasks: [{run: echo, with: {upd: 7}}]}}',
    'boards: {a: {tasks: [{run: echo, with: {udp: 70000}}]}}',
  ])('refuses %s', (yaml) => {
    expect(fits(parse(yaml))).toBe(false);
  });
});
