import { spawn } from 'node:child_process';
import { on, once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { cli, folderWith, ROOT } from '../support/cli.js';
import { eventually } from './page-support.js';

/** With no name lookups, Firefox reaches nothing beyond this machine. */
const PREFERENCES =
  'user_pref("network.dns.disabled", true); user_pref("network.connectivity-service.enabled", false);';

/** Starts Firefox, and speaks WebDriver BiDi to it, since Playwright needs a build of its own. */
async function firefox() {
  const profile = folderWith({ 'user.js': PREFERENCES });
  const flags = ['--headless', '--no-remote', '--profile', profile, '--remote-debugging-port', '0'];
  const child = spawn('firefox-esr', flags, {
    env: { ...process.env, HOME: profile },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const closed = once(child, 'exit');
  onTestFinished(() => (child.kill(), closed));
  let url;
  for await (const [line] of on(createInterface(child.stderr), 'line'))
    if ((url = /ws:\S+/.exec(line))) break;
  const socket = new WebSocket(`${url}/session`);
  const messages = [];
  socket.on('message', (data) => messages.push(JSON.parse(data)));
  await once(socket, 'open');
  let lastId = 0;
  async function send(method, params) {
    const id = ++lastId;
    socket.send(JSON.stringify({ id, method, params }));
    while (!messages.some((message) => message.id === id)) await once(socket, 'message');
    const reply = messages.find((message) => message.id === id);
    expect(reply.type, reply.message).toBe('success');
    return reply.result;
  }
  await send('session.new', { capabilities: {} });
  await send('session.subscribe', { events: ['log.entryAdded'] });
  const { context } = await send('browsingContext.create', { type: 'tab' });
  await send('browsingContext.setViewport', { context, viewport: { width: 1280, height: 720 } });
  return {
    open: (url) => send('browsingContext.navigate', { context, url, wait: 'complete' }),
    read: async (expression) =>
      (await send('script.evaluate', { expression, target: { context }, awaitPromise: true })).result?.value,
    press: (value) =>
      send('input.performActions', {
        context,
        actions: [
          { type: 'key', id: 'keys', actions: ['keyDown', 'keyUp'].map((type) => ({ type, value })) },
        ],
      }),
    errors: () => messages.filter(({ params }) => params?.level === 'error').map(({ params }) => params.text),
  };
}

const ARROW_RIGHT = '\uE014';

it('a saved page opens in Firefox, draws its lanes, and follows keys and its address', async () => {
  const cwd = folderWith({});
  await cli(['run', join(ROOT, 'topologies/living-room.yaml'), '--network=virtual', '--report=run.html'], {
    cwd,
  });
  const { open, read, press, errors } = await firefox();
  await open(pathToFileURL(join(cwd, 'run.html')).href);
  const headline = () => read(`document.querySelector('.headline')?.textContent`);
  await eventually(headline).toMatch(/^hub\/\S+ woke at .* after \S+ called/);
  const colours = `(({ width, height }, canvas) => new Set(new Uint32Array(canvas.getImageData(0, 0, width, height).data.buffer)).size)`;
  const lanes = `document.querySelector('canvas.lanes')`;
  expect(await read(`${colours}(${lanes}, ${lanes}.getContext('2d'))`)).toBeGreaterThan(20);
  expect(await read(`document.querySelectorAll('.machine rect').length`)).toBe(4);
  expect(await read(`document.documentElement.scrollHeight <= innerHeight`)).toBe(true);

  await read(`document.querySelector('.scroller').focus()`);
  await press(ARROW_RIGHT);
  await eventually(() => read('location.hash')).toMatch(/^#\d+$/);
  await read(`location.hash = '#99999999'`);
  await eventually(() => read(`document.querySelector('[role=alert]')?.textContent`)).toContain(
    'is not in this run',
  );
  expect(errors()).toEqual([]);
});
