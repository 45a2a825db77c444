import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { DebugClient } from '@vscode/debugadapter-testsupport';
import { expect, test } from 'vitest';
import { BUILD_TIME } from '../support/c.js';
import { folderWith, MAIN, ROOT, startCli } from '../support/cli.js';

const cwd = join(ROOT, 'topologies/debugging');
const [HUB, SENSOR] = ['hub.c', 'sensor.c'].map((name) => join(cwd, name));
const options = { timeout: BUILD_TIME };

/** VS Code's own test client, on the pipes of the built command line. */
function connect(args) {
  const { child, ended } = startCli(args, { cwd });
  const client = new DebugClient('node', MAIN, 'qplus');
  client.defaultTimeout = BUILD_TIME;
  client.connect(child.stdout.pipe(new PassThrough()), child.stdin);
  const ask = async (command, given = {}) => (await client.send(command, given)).body;
  /** Gives the stop, with its innermost frame in C. */
  const move = async (command, given) => {
    const [{ body }] = await Promise.all([client.waitForEvent('stopped'), ask(command, given)]);
    const { stackFrames } = await ask('stackTrace', { threadId: body.threadId });
    const frame = stackFrames.find(({ source }) => source);
    return { ...body, frame, at: `${frame?.source.name}:${frame?.line}` };
  };
  const open = async (variablesReference) => {
    const { variables } = await ask('variables', { variablesReference });
    return Object.fromEntries(variables.map((variable) => [variable.name, variable]));
  };
  return { client, ended, ask, move, open };
}

test('an editor follows a crash back to another board', options, async () => {
  const { client, ended, ask, move, open } = connect(['debug', 'reports.yaml', '--dap']);
  let output = '';
  client.on('output', ({ body }) => (output += body.output));
  const [{ body: capabilities }] = await Promise.all([
    client.initializeRequest(),
    client.waitForEvent('initialized'),
  ]);
  expect(capabilities).toMatchObject({ supportsStepBack: true, supportsDataBreakpoints: true });
  const breakpoints = [{ line: 11, condition: 'board sensor-2 if number == 2' }, { line: 900 }];
  expect((await ask('setBreakpoints', { source: { path: SENSOR }, breakpoints })).breakpoints).toMatchObject([
    { verified: true, line: 12 },
    { verified: false, message: expect.stringContaining('No line 900') },
  ]);
  await ask('launch');

  const hit = await move('configurationDone');
  expect(hit).toMatchObject({
    reason: 'breakpoint',
    at: 'sensor.c:12',
    allThreadsStopped: true,
    hitBreakpointIds: [1],
  });
  expect(output).toContain('hub | 2: sensor-1 4\n');
  expect((await ask('threads')).threads.map(({ name }) => name)).toEqual([
    'hub/hub waits in recv on fd 3 (udp 0.0.0.0:7)',
    'sensor-1/sensor waits in sleep',
    'sensor-2/sensor is running',
  ]);
  const lines = [];
  for (const command of ['next', 'stepIn', 'stepBack', 'stepOut'])
    lines.push((await move(command, { threadId: hit.threadId })).at);
  expect(lines).toEqual(['sensor.c:13', 'sensor.c:14', 'sensor.c:13', 'sensor.c:27']);
  await ask('setBreakpoints', { source: { path: SENSOR }, breakpoints: [] });

  const crash = await move('continue', { threadId: hit.threadId });
  expect(crash).toMatchObject({
    reason: 'exception',
    frame: { name: 'show', line: 14, source: { path: HUB } },
  });
  expect((await ask('exceptionInfo', { threadId: crash.threadId })).description).toContain(
    'stack-buffer-overflow',
  );
  const { scopes } = await ask('scopes', { frameId: crash.frame.id });
  const { report } = await open(scopes[0].variablesReference);
  const members = await open(report.variablesReference);
  expect(members.length).toMatchObject({ value: '18', type: 'int', evaluateName: '(*report).length' });
  expect((await open(members.text.variablesReference))['[7]'].value).toBe("50 '2'");
  expect((await open(scopes[1].variablesReference)).received.value).toBe('8');
  expect(
    (await ask('evaluate', { expression: 'sizeof line', frameId: crash.frame.id, context: 'hover' })).result,
  ).toBe('16');
  const { data } = await ask('readMemory', { memoryReference: members.text.memoryReference, count: 8 });
  expect(Buffer.from(data, 'base64').toString()).toBe('sensor-2');

  const { dataId } = await ask('dataBreakpointInfo', {
    variablesReference: report.variablesReference,
    name: 'length',
  });
  await ask('setDataBreakpoints', { breakpoints: [{ dataId }] });
  expect(await move('reverseContinue', { threadId: crash.threadId })).toMatchObject({
    reason: 'data breakpoint',
    at: 'hub.c:21',
  });
  expect(await move('evaluate', { expression: 'cause', context: 'repl' })).toMatchObject({
    threadId: hit.threadId,
    at: 'sensor.c:14',
  });
  await expect(ask('setVariable', { variablesReference: 1, name: 'fd', value: '1' })).rejects.toThrow(
    'no request "setVariable"',
  );

  await ask('setDataBreakpoints', { breakpoints: [] });
  expect((await move('continue', { threadId: hit.threadId })).reason).toBe('exception');
  const [{ body }] = await Promise.all([
    client.waitForEvent('exited'),
    client.waitForEvent('terminated'),
    ask('continue', { threadId: 1 }),
  ]);
  expect(body.exitCode).toBe(1);
  await ask('disconnect');
  expect((await ended).status).toBe(0);
});

test('an editor can go back from a failure that has left no thread', options, async () => {
  const folder = folderWith({
    'quiet.yaml':
      'network: virtual\nboards: { a: { tasks: [./quiet.c] } }\nexpect: [{ board: a, prints: hello }]',
    'quiet.c': 'int main(void) {\n  int status = 0;\n  return status;\n}\n',
  });
  const { ask, move } = connect(['debug', join(folder, 'quiet.yaml'), '--dap']);
  await ask('initialize', { adapterID: 'qplus' });
  await ask('configurationDone');
  const entry = await move('launch', { stopOnEntry: true });
  expect(entry).toMatchObject({ reason: 'entry', at: 'quiet.c:2' });
  const { reason, threadId } = await move('continue', entry);
  expect([reason, (await ask('threads')).threads]).toEqual([
    'exception',
    [{ id: threadId, name: 'the run' }],
  ]);
  expect((await move('stepBack', { threadId })).at).toBe('quiet.c:3');
});

test("as VS Code's extension starts it, the launch names the run", options, async () => {
  const manifest = JSON.parse(readFileSync(join(ROOT, 'editors/vscode/package.json'), 'utf8'));
  const [{ program, args }] = manifest.contributes.debuggers;
  expect(join('.vscode/extensions/qplus', program)).toBe('node_modules/.bin/qplus');
  const { client, ask, move } = connect(args);
  await ask('initialize', { adapterID: 'qplus', linesStartAt1: false });
  await expect(ask('launch', { program: 'reports.yaml', seed: -1 })).rejects.toThrow('seed');
  await Promise.all([
    client.waitForEvent('initialized'),
    ask('launch', { program: 'race-bug.yaml', cwd: join(ROOT, 'topologies/hunting'), seed: 1 }),
  ]);
  await ask('setFunctionBreakpoints', { breakpoints: [{ name: 'fill', hitCondition: '3' }] });
  const { at, frame } = await move('configurationDone');
  expect([at, (await ask('evaluate', { expression: 'number', frameId: frame.id })).result]).toEqual([
    'race.c:25',
    '1',
  ]);
});
