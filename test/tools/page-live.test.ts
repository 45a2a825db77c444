import { describe, expect, it } from 'vitest';
import { folderWith, startCli } from '../support/cli.js';
import { clickWake, MARKUP, press, region, table, textOf, useBrowser } from './page-support.js';

const open = useBrowser();

/** Each line typed on a board is sent to its peer, which prints it. */
const CHAT = `
import { AF_INET, SOCK_DGRAM } from 'qplus-testbed';

export default function* chat(sys, { peer }) {
  const udp = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.bind(udp, { port: 9 });
  yield* sys.print('booted \\x1b[6n');
  for (;;) {
    const { read } = yield* sys.select({ read: [0, udp] });
    if (read.includes(0)) yield* sys.sendto(udp, yield* sys.read(0, 99), { address: peer, port: 9 });
    if (read.includes(udp)) yield* sys.print('heard ' + String(yield* sys.recv(udp, 99)).trim() + '.');
  }
}`;

const chatter = (peer) => ({ tasks: [{ run: './chat.ts', with: { peer } }] });
const pair = {
  boards: { left: chatter('right'), right: chatter('left') },
  links: [{ between: ['left', 'right'], delay: '20ms' }, { serial: ['left/tty1', 'right/tty1'] }],
};

async function live(topology) {
  const cwd = folderWith({ 'bed.yaml': JSON.stringify(topology), 'chat.ts': CHAT });
  const run = startCli(['run', 'bed.yaml', '--ui'], { cwd });
  const [url] = await run.printed(/http:\S+token=\w+/);
  if (topology === pair) await run.printed(/right .*booted/);
  return { run, page: await open(url) };
}

async function type(page, line) {
  await screen(page).toContain('booted');
  await page.locator('.xterm').click();
  await page.keyboard.insertText(line);
  await page.keyboard.press('Enter');
}

const screen = (page) => textOf(page.locator('.xterm-rows'));
const status = (page) => textOf(page.getByRole('banner').getByRole('status'));

describe('the live page', () => {
  it('types into a console, and tells the chain of the wake-up that follows', async () => {
    const { page } = await live(pair);
    await status(page).toBe('Live');
    await type(page, MARKUP);
    await press(page, 'right');
    // Nothing else was typed, though the terminal was asked for its cursor's place.
    await screen(page).toContain(`heard ${MARKUP}.`);
    expect(await page.locator('#x').count()).toBe(0);

    await clickWake(page, 'left/chat', /woke at/);
    await textOf(region(page, 'Why it woke')).toContain('someone types');
    await clickWake(page, 'right/chat', /woke at/);
    await textOf(region(page, 'Why it woke')).toMatch(
      /On left[^]*chat calls sendto[^]*on the wire[^]*On right/,
    );

    await page.locator('.xterm').click();
    await page.keyboard.press('Shift+Tab');
    expect(await page.locator(':focus').innerText()).toBe('Widen');
  });

  it('draws a bus, and unplugs a station from it', async () => {
    const { run, page } = await live({ boards: pair.boards, links: [{ bus: ['left/tty1', 'right/tty1'] }] });
    await textOf(region(page, 'Boards')).toContain('RS-485 bus');
    await press(page, 'Cut left/tty1');
    await run.printed(/left +! tty1 unplugged from its bus/);
    await textOf(table(page, 'Links')).toMatch(/RS-485 bus\s+tty1\s+unplugged/);
    await press(page, 'Heal left/tty1');
    await run.printed(/tty1 plugged into its bus/);
  });

  it('cuts and heals links and cables, and switches power', async () => {
    const { run, page } = await live(pair);
    await press(page, 'Cut left to right');
    await run.printed(/link to right cut/);
    await textOf(table(page, 'Links')).toMatch(/20 ms\s+cut/);
    await type(page, 'lost');
    await textOf(page.getByRole('banner')).toContain('1 wake-up');
    await page.getByRole('button', { name: 'Heal left to right' }).press('Enter');
    await textOf(page.locator(':focus')).toBe('Cut');
    await type(page, 'found');
    expect((await run.printed(/heard (\w+)/))[1]).toBe('found');

    await press(page, 'Cut left/tty1 to right/tty1');
    await region(page, 'Boards').locator('.wire.cable.cut').waitFor({ state: 'attached' });
    await press(page, 'Power off');
    await textOf(table(page, 'Descriptors')).toContain('None');
    await region(page, 'Boards').locator('.machine.off').waitFor();
    await press(page, 'Power on');
    await screen(page).toMatch(/power off[^]*booted/);
    await textOf(table(page, 'Selects')).toMatch(/chat\s+read 0, 3/);
  });

  it('says when the run has ended, and stays usable', async () => {
    const { run, page } = await live(pair);
    await type(page, 'last words');
    await run.printed(/heard last words/);
    run.child.kill('SIGINT');
    await run.ended;
    await status(page).toBe('The run has ended');
    expect(await page.getByRole('button', { name: /^(Cut|Power)/ }).count()).toBe(0);
    await clickWake(page, 'right/chat', /woke at/);
    await screen(page).toContain('heard last words');
  });

  it('gives a late reader the end of a long run, with the right tables', async () => {
    const sensor = { run: 'sensor', with: { to: 'hub', udp: 7, every: '1ms' } };
    const boards = { hub: { tasks: [{ run: 'echo', with: { udp: 7 } }] }, box: { tasks: [sensor] } };
    const { page } = await live({ network: 'virtual', duration: '12s', boards });
    await status(page).toBe('The run has ended');
    await textOf(page.getByRole('banner')).toMatch(
      /12 s in virtual time[^]*Showing the last [\d,]+ of [\d,]+ events/,
    );
    await textOf(region(page, 'Why it woke')).toMatch(/hub\/echo woke at .* after box\/sensor called/);
    await textOf(table(page, 'Descriptors')).toMatch(/udp port 7\s+echo\s*ready/);
  });
});
