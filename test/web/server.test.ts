import { createHook } from 'node:async_hooks';
import { on, once } from 'node:events';
import { request } from 'node:http';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { UsageError } from '../../src/common/usage-error.js';
import { LIVE_EVENTS } from '../../src/web/protocol.js';
import { serveUi } from '../../src/web/server/server.js';
import { emitter, header, irq } from './support.js';

async function serve(control = vi.fn()) {
  const server = await serveUi(header, 0, control);
  onTestFinished(() => server.close());
  const url = new URL(server.url);
  return { server, url, control, emit: emitter((event) => server.observe(event)) };
}

async function get(url, options = {}) {
  const [response] = await once(request(url, options).end(), 'response');
  const body = Buffer.concat(await response.toArray()).toString();
  return { status: response.statusCode, headers: response.headers, body };
}

/** Connects as the page does. */
async function visit(url, options = { origin: url.origin }) {
  const socket = new WebSocket(url.href.replace('http', 'ws'), options);
  const messages = on(socket, 'message');
  await once(socket, 'open');
  const next = async () => JSON.parse((await messages.next()).value[0]);
  const send = (message) => socket.send(typeof message === 'string' ? message : JSON.stringify(message));
  return { socket, next, send };
}

describe('the server', () => {
  it('serves the page on loopback, with a policy that lets nothing else in', async () => {
    const { url } = await serve();
    const { status, headers, body } = await get(url);
    expect(url.href).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\?token=[0-9a-f]{32}$/);
    expect(status).toBe(200);
    expect(body).toContain('<title>pair · qplus</title>');
    expect(body).toContain('/*! @xterm/xterm');
    expect(headers['content-security-policy']).toMatch(
      /^default-src 'none'; script-src 'sha256-[^']+';.*frame-ancestors 'none'$/,
    );
    expect(headers).toMatchObject({ 'referrer-policy': 'no-referrer', 'cache-control': 'no-store' });
  });

  it('serves nothing but the page', async () => {
    const { url } = await serve();
    expect((await get(url, { path: `/../package.json${url.search}` })).status).toBe(404);
    expect((await get(url, { method: 'POST' })).status).toBe(405);
  });

  it('works through a forwarded port', async () => {
    const { url } = await serve();
    const page = await visit(url, { origin: 'http://localhost:9', headers: { host: 'localhost:9' } });
    expect((await page.next()).header).toEqual(header);
  });

  it('names a busy port', async () => {
    const { url } = await serve();
    const second = serveUi(header, Number(url.port), vi.fn());
    await expect(second).rejects.toThrow(UsageError);
    await expect(second).rejects.toThrow(`cannot serve the web page on port ${url.port}: it is in use`);
  });
});

describe('the guard', () => {
  it.each([
    ['no token', { search: '' }],
    ['a wrong token', { search: `?token=${'0'.repeat(32)}` }],
    ['a token of other bytes', { search: `?token=${'é'.repeat(32)}` }],
    ['another origin', { origin: 'http://example.test' }],
    ['another port as origin', { origin: 'http://127.0.0.1:1' }],
    ['a file as origin', { origin: 'null' }],
    ['a name that was bound to loopback', { host: 'example.test', origin: 'http://example.test' }],
    ['a name that starts like loopback', { host: 'localhost.test', origin: 'http://localhost.test' }],
  ])('refuses the page and the socket for %s', async (_, { search, ...wrong }) => {
    const { url } = await serve();
    const headers = { origin: url.origin, ...wrong };
    url.search = search ?? url.search;
    const { status, body } = await get(url, { headers });
    expect(status).toBe(403);
    expect(body).not.toContain(header.name);
    await expect(visit(url, { headers })).rejects.toThrow('403');
  });

  it('refuses a socket that names no origin', async () => {
    await expect(visit((await serve()).url, {})).rejects.toThrow('403');
  });
});

describe('commands', () => {
  it('reach the run when they fit the topology', async () => {
    const { url, control } = await serve();
    const page = await visit(url);
    const commands = [
      { do: 'cut', between: ['hub', 'box'] },
      { do: 'heal', between: ['box/tty1', 'hub/tty1'] },
      { do: 'cut', between: ['host', 'hub'] },
      { do: 'power-off', board: 'box' },
      { do: 'type', board: 'hub', text: '\x01'.repeat(4096) },
    ];
    commands.forEach(page.send);
    await expect.poll(() => control.mock.calls.flat(), { timeout: 20_000 }).toEqual(commands);
  });

  it.each([
    ['{', /JSON/],
    ['null', /not a command/],
    [{ do: 'reboot', board: 'hub' }, /not a command/],
    [{ do: 'type', board: 'hub', text: 7 }, /not a command/],
    [{ do: 'type', board: 'hub', text: 'x', port: 'tty1' }, /not a command/],
    [{ do: 'power-on', board: 'host' }, /no board named host/],
    [{ do: 'cut', between: ['hub', 'hub'] }, /no link or cable/],
    [{ do: 'cut', between: ['hub/tty1', 'box'] }, /no link or cable/],
    [{ do: 'cut', between: ['hub/tty0', 'box/tty1'] }, /no link or cable/],
  ])('are refused with a reason: %j', async (command, reason) => {
    const { url, control } = await serve();
    const page = await visit(url);
    await page.next();
    page.send(command);
    expect(await page.next()).toEqual({ type: 'refused', reason: expect.stringMatching(reason) });
    expect(control).not.toHaveBeenCalled();
  });

  it('that the run cannot carry out are explained to the page', async () => {
    const { url } = await serve(() => {
      throw new Error('this is a replay');
    });
    const page = await visit(url);
    await page.next();
    page.send({ do: 'power-off', board: 'hub' });
    expect(await page.next()).toEqual({ type: 'refused', reason: 'this is a replay' });
  });

  it('of a monstrous size end that connection only', async () => {
    const { url } = await serve();
    const page = await visit(url);
    page.send('x'.repeat(100_000));
    await once(page.socket, 'close');
    expect((await get(url)).status).toBe(200);
  });
});

describe('the feed', () => {
  it('gives a late page the past, then each new event once', async () => {
    const { url, emit } = await serve();
    emit(irq, 2);
    const page = await visit(url);
    expect(await page.next()).toMatchObject({
      type: 'snapshot',
      behind: false,
      events: [{ id: 1 }, { id: 2 }],
    });
    page.send({ do: 'more' });
    emit(irq);
    expect(await page.next()).toMatchObject({ type: 'events', events: [{ id: 3 }] });
  });

  it('queues nothing for a stalled page, and starts it afresh when it asks again', async () => {
    const { url, emit } = await serve();
    const page = await visit(url);
    await page.next();
    emit({ type: 'descriptor', fd: 3, kind: 'serial', name: '/dev/tty1' });
    emit(irq, LIVE_EVENTS);
    page.send({ do: 'unknown' });
    expect((await page.next()).type).toBe('refused');
    page.send({ do: 'more' });
    const { events, ...rest } = await page.next();
    expect(rest).toMatchObject({
      type: 'snapshot',
      behind: true,
      forgotten: { count: 1, digest: [{ fd: 3 }] },
    });
    expect(events[0].id).toBe(2);
  });

  it('sets no timer while the run is idle', async () => {
    const { url } = await serve();
    const page = await visit(url);
    await page.next();
    const stacks = [];
    const hook = createHook({
      init: (_, type) => type === 'Timeout' && stacks.push(new Error().stack),
    }).enable();
    onTestFinished(() => void hook.disable());
    page.send({ do: 'more' });
    page.send({ do: 'unknown' });
    await page.next();
    expect(stacks.filter((stack) => /web.server/.test(stack))).toEqual([]);
  });

  it('sends the last events when the run ends', async () => {
    const { server, url, emit } = await serve();
    const page = await visit(url);
    await page.next();
    emit(irq, 20_000);
    const [[code]] = await Promise.all([once(page.socket, 'close'), server.close()]);
    expect((await page.next()).events).toHaveLength(20_000);
    expect(code).toBe(1000);
  });

  it('still serves a run that is over, and says that it is', async () => {
    const { server, url, emit } = await serve();
    emit(irq);
    server.end();
    const page = await visit(url);
    expect((await page.next()).events).toHaveLength(1);
    page.send({ do: 'more' });
    expect((await once(page.socket, 'close'))[0]).toBe(1000);
  });

  it('frees the port though a page has stopped reading', async () => {
    const { server, url, emit } = await serve();
    const page = await visit(url);
    page.socket.pause();
    onTestFinished(() => page.socket.terminate());
    emit(irq, LIVE_EVENTS);
    await server.close();
    const again = await serveUi(header, Number(url.port), vi.fn());
    await again.close();
    expect(new URL(again.url).port).toBe(url.port);
    expect(again.url).not.toBe(server.url);
  });
});
