import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { ReportWriter } from '../../src/web/server/report.js';
import { cli, folderWith, ROOT } from '../support/cli.js';
import { emitter, header } from '../web/support.js';
import { clickWake, eventually, MARKUP, press, region, table, textOf, useBrowser } from './page-support.js';

const open = useBrowser();

async function reportOf(topology, files = {}, browserOptions = {}) {
  const cwd = folderWith({ 'bed.yaml': JSON.stringify(topology), ...files });
  const file = typeof topology === 'string' ? join(ROOT, topology) : 'bed.yaml';
  const { status, stderr } = await cli(['run', file, '--network', 'virtual', '--report', 'run.html'], {
    cwd,
  });
  expect(status, stderr).toBe(0);
  return open(pathToFileURL(join(cwd, 'run.html')).href, browserOptions);
}

const PROGRAMS = `
import { AF_INET, O_RDWR, SOCK_DGRAM } from 'qplus-testbed';

export function* listen(sys) {
  const tty = yield* sys.open('/dev/tty1', O_RDWR);
  const udp = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.bind(udp, { port: 9 });
  for (;;) {
    const { read } = yield* sys.select({ read: [tty, udp], timeout: 300 });
    for (const fd of read) yield* sys.print(yield* sys.read(fd, 99));
  }
}

export function* speak(sys) {
  const udp = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.sleep(100);
  yield* sys.sendto(udp, 'by air', { address: 'hub', port: 9 });
  yield* sys.sleep(100);
  yield* sys.write(yield* sys.open('/dev/tty1', O_RDWR), 'by wire');
  yield* sys.sleep(200);
  yield* sys.sendto(udp, 'into the void', { address: 'hub', port: 9 });
}

export function* mark(sys, { text }) {
  yield* sys.spawn(function* () { yield* sys.select({ timeout: 1 }); }, { name: text });
  yield* sys.print(text);
}`;

/** The hub wakes at 105 ms for a datagram and at 201 ms for the cable, then times out at 501 ms with the link cut. */
const pair = {
  duration: '700ms',
  boards: {
    hub: { tasks: [{ run: './programs.ts#listen', name: 'listen' }] },
    box: { tasks: [{ run: './programs.ts#speak', name: 'speak' }] },
  },
  links: [{ serial: ['hub/tty1', 'box/tty1'] }, { between: ['hub', 'box'], delay: '5ms' }],
  scenario: [
    { at: '300ms', cut: ['hub', 'box'] },
    { at: '600ms', 'power-off': 'box' },
  ],
};
const files = { 'programs.ts': PROGRAMS };
const why = (page) => textOf(region(page, 'Why it woke'));

describe('the report', () => {
  it('opens on a wake-up that came from another board, and follows the colour scheme', async () => {
    const page = await reportOf('topologies/living-room.yaml');
    await why(page).toMatch(/hub\/\S+ woke at .* after (?!hub)\S+ called[^]*On hub[^]*returns from select/);
    await textOf(table(page, 'Descriptors').locator('.found')).toContain('ready');
    const picture = () =>
      page
        .locator('canvas.lanes')
        .evaluate((canvas) => canvas.getContext('2d').getImageData(1, 1, 1, 1).data[0]);
    expect(await picture()).toBeGreaterThan(200);
    await page.emulateMedia({ colorScheme: 'dark' });
    await eventually(picture).toBeLessThan(60);
  });

  it('tells the chain of a clicked wake-up, with the tables and links of that moment', async () => {
    const page = await reportOf(pair, files);
    await clickWake(page, 'hub/listen', /woke at 0\.20/);
    await why(page).toMatch(
      /On box[^]*speak calls write[^]*on the serial line[^]*On hub[^]*returns from select/,
    );
    await textOf(table(page, 'Descriptors').locator('.found')).toMatch(/3\s+\/dev\/tty1\s+listen\s*ready/);
    await textOf(table(page, 'Selects')).toMatch(/listen\s+read 3, 4\s+0\.105 s\s+300 ms/);
    await textOf(table(page, 'Links')).toMatch(/box 5 ms\s+up/);
    expect(await page.locator('.log .later').allInnerTexts()).toEqual([]);

    await clickWake(page, 'hub/listen', /timed out/);
    await why(page).toMatch(/What did not arrive[^]*the link to box has been cut since 0\.3 s/);
    await textOf(table(page, 'Links')).toMatch(/box 5 ms\s+cut/);
    expect(await region(page, 'Boards').locator('.wire.cut').count()).toBe(1);
    expect(await region(page, 'Boards').locator('.machine.off').count()).toBe(0);

    await clickWake(page, 'hub/listen', /waiting in select for .* from 0\.50/);
    await why(page).toMatch(/has been waiting since 0\.50[^]*box has been powered off/);
    expect(await page.getByRole('button', { name: /^(Cut|Heal|Power)/ }).count()).toBe(0);
  });

  it('shows a one-way cut, a changed link and a drifting clock, each from its moment on', async () => {
    const boards = { ...pair.boards, box: { ...pair.boards.box, clock: { drift: '-20ppm' } } };
    const scenario = [
      { at: '150ms', set: ['box', 'hub'], 'one-way': true, delay: '30ms', loss: '20%' },
      { at: '300ms', cut: ['box', 'hub'], 'one-way': true },
    ];
    const page = await reportOf({ ...pair, boards, scenario }, files);
    await clickWake(page, 'hub/listen', /woke at 0\.105/);
    await textOf(table(page, 'Links')).toMatch(/box 5 ms\s+up/);
    await clickWake(page, 'hub/listen', /woke at 0\.20/);
    await textOf(region(page, 'Boards')).toMatch(/to box: 5 ms\s*to hub: 30 ms, 20% loss[^]*20 ppm slow/);
    await clickWake(page, 'hub/listen', /timed out/);
    await textOf(table(page, 'Links')).toMatch(/to hub: cut/);
    await why(page).toContain('the link from box has been cut in that direction since 0.3 s');
  });

  it('works by keyboard, and keeps the wake-up in its address', async () => {
    const page = await reportOf(pair, files);
    await clickWake(page, 'hub/listen', /woke at 0\.105/);
    await why(page).toContain('5 ms on the wire');
    await textOf(page.locator('.log .later')).toContain('by wire');
    await page.getByLabel('Find a board').focus();
    await page.keyboard.press('Tab');
    await page.keyboard.press('ArrowRight');
    await why(page).toContain('/dev/tty1) is readable');
    await page.getByRole('button', { name: /^serial/ }).press('Enter');
    await page.getByRole('button', { name: 'Next wake-up' }).press('Enter');
    await why(page).toContain('timed out');
    await page.reload();
    await why(page).toContain('timed out');
    await page.getByRole('button', { name: /^serial/ }).press('Enter');
    await page.getByRole('group', { name: /^Lanes/ }).press('ArrowLeft');
    await why(page).toContain('woke at 0.105 s');
  });

  it('shows markup in consoles and names as text', async () => {
    const tasks = [{ run: './programs.ts#mark', with: { text: MARKUP } }];
    const page = await reportOf({ name: MARKUP, boards: { hub: { tasks } } }, files);
    await textOf(page.getByRole('group', { name: 'Console' })).toContain(MARKUP);
    await textOf(page.getByRole('heading', { level: 1 })).toContain(MARKUP);
    await why(page).toContain(`hub/${MARKUP} timed out`);
    expect(await page.locator('#x').count()).toBe(0);
  });

  it('follows a changed address, and reports one that names nothing', async () => {
    const page = await reportOf(pair, files);
    await clickWake(page, 'hub/listen', /timed out/);
    await why(page).toContain('timed out');
    const timeout = page.url();
    await clickWake(page, 'hub/listen', /woke at 0\.105/);
    await why(page).toContain('woke at 0.105 s');
    await page.goto(timeout);
    await why(page).toContain('timed out');
    await page.goto(timeout.replace(/#.*/, '#99999'));
    await page.reload();
    await textOf(page.getByRole('alert')).toContain('Event #99999 is not in this run');
  });

  it('says that no select woke', async () => {
    const page = await reportOf({ boards: { idle: {} } });
    await why(page).toContain('No select has woken');
  });

  it('shows a long run of 200 boards, and says what it leaves out', async () => {
    const sensor = { run: 'sensor', with: { to: 'hub', udp: 7, every: '50ms' } };
    const boards = {
      hub: { tasks: [{ run: 'echo', with: { udp: 7 } }] },
      box: { count: 199, tasks: [sensor] },
    };
    const page = await reportOf({ duration: '4s', boards });
    await textOf(page.getByRole('banner')).toMatch(/200 boards[^]*Showing the last 250,000 of [\d,]+ events/);
    await textOf(table(page, 'Descriptors')).toContain('udp port 7');
    const sender = /after (box-\d+)/.exec(await region(page, 'Why it woke').innerText())[1];
    await page.getByTitle(`${sender}/sensor`).waitFor();
    await page.getByTitle('hub/echo').waitFor();
    expect(await region(page, 'Boards').locator('.machine').count()).toBe(200);

    await press(page, 'Whole run');
    await textOf(region(page, 'What woke')).toContain('Too many wake-ups to draw their arrows');
    await page.getByLabel('Find a board').fill('box-19');
    await textOf(region(page, 'What woke')).toContain('Showing 11 of 200 boards');
  });
});

it('a kind of fault that the page has never heard of is told in its own words, as text', async () => {
  const path = join(folderWith({}), 'run.html');
  const writer = new ReportWriter(path, header);
  const emit = emitter((event) => writer.observe(event));
  emit({ type: 'fault', kind: 'leak', text: 'the first leak', state: 'begins' });
  emit({ type: 'fault', kind: 'leak', text: 'the first leak', state: 'ends', cause: 1 });
  emit({ type: 'fault', kind: 'leak', text: MARKUP, state: 'begins' });
  emit({ type: 'failure', kind: 'crash', at: 4, until: 3, message: 'it ran out of RAM' });
  writer.close();
  const page = await open(pathToFileURL(path).href);
  const story = () => textOf(region(page, 'Why it failed'));
  await story().toContain(`hub: ${MARKUP} since 0.003 s`);
  await story().toMatch(/Earlier faults\s+hub: the first leak from 0.001 s to 0.002 s/);
});

it('a report opens on the failure, shows payloads as text, and leads back to it', async () => {
  const cwd = folderWith({
    'bed.yaml': JSON.stringify({
      ...pair,
      scenario: [{ at: '50ms', cut: ['hub/tty1', 'box/tty1'] }],
      expect: [{ board: 'hub', 'never-prints': 'bold' }],
    }),
    'programs.ts': PROGRAMS.replace("'by air'", JSON.stringify(MARKUP)).replace(
      'speak(sys) {',
      "$& try { yield* sys.open('/dev/none'); } catch { yield* sys.print('no such device'); }",
    ),
  });
  await cli(['test', 'bed.yaml', '--network=virtual', '--artifacts=.'], { cwd });
  const page = await open(pathToFileURL(join(cwd, 'bed-seed-1.html')).href);
  const story = () => textOf(region(page, 'Why it failed'));
  await story().toMatch(
    /^[^]*At 0.105 s the test failed[^]*Faults in force\s+hub\/tty1 ↔ box\/tty1: cut[^]*On box[^]*On hub/,
  );
  await story().toContain(`“${MARKUP}” leaves for hub:9`);
  expect(await page.locator('#x').count()).toBe(0);
  await story().toMatch(
    /The last calls that failed on box\s+0 s task speak: open on \/dev\/none failed with ENOENT/,
  );
  await story().toMatch(/The end of box's console\s+0\.000 +no such device/);
  await press(page, 'Previous wake-up');
  await why(page).toContain('hub/listen woke at');
  await page.getByRole('button', { name: /^Failed at/ }).click();
  await story().toContain('never prints');
});
