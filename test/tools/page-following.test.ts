import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { cli, folderWith, jsonLines, startCli } from '../support/cli.js';
import { clickWake, eventually, press, region, table, textOf, useBrowser } from './page-support.js';

const open = useBrowser();

const PROGRAMS = `
/** Wakes for each line that is typed. "flood" makes more events than a page keeps, with another file open. */
export function* reader(sys) {
  for (;;) {
    yield* sys.select({ read: [0] });
    if (!String(yield* sys.read(0, 99)).includes('flood')) continue;
    yield* sys.open('/dev/null');
    for (let count = 0; count < 110_000; count++) yield* sys.select({ timeout: 0 });
    yield* sys.print('flooded');
  }
}

export function* ticker(sys, { count }) {
  for (let left = count; left > 0; left--) yield* sys.select({ timeout: 0.1 });
  yield* sys.print('ticked');
}

/** Its selects come and go. */
export function* fidget(sys) {
  for (;;) {
    yield* sys.select({ timeout: 70 });
    yield* sys.sleep(70);
  }
}`;

const running = (name, args) => ({ run: `./programs.ts#${name}`, name, with: args });
const quiet = { boards: { box: { tasks: [running('reader')] } } };

async function live(topology, { hash = '', after = /token/ } = {}) {
  const cwd = folderWith({ 'bed.yaml': JSON.stringify(topology), 'programs.ts': PROGRAMS });
  const run = startCli(['run', 'bed.yaml', '--ui', '--duration', '5min'], { cwd });
  const [url] = await run.printed(/http:\S+token=\w+/);
  await run.printed(after);
  return { run, page: await open(url + hash) };
}

/** The ids of the wake-ups, which are the same in virtual time. */
async function wakesOf(boards) {
  const cwd = folderWith({
    'bed.yaml': JSON.stringify({ network: 'virtual', boards }),
    'programs.ts': PROGRAMS,
  });
  await cli(['run', 'bed.yaml', '--trace', 'run.jsonl'], { cwd });
  return jsonLines(readFileSync(join(cwd, 'run.jsonl'), 'utf8')).flatMap(({ type, id }) =>
    type === 'select.wake' ? id : [],
  );
}

async function type(page, line) {
  await page.locator('.xterm').click();
  await page.keyboard.insertText(line);
  await page.keyboard.press('Enter');
}

const why = (page) => textOf(region(page, 'Why it woke'));
const alert = (page) => textOf(page.getByRole('alert'));
const goTo = (page, hash) => page.evaluate((hash) => (location.hash = hash), hash);
const focused = (page) =>
  page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent);

describe('the address of a live page', () => {
  it('leads to a wake-up far into the run, is followed when it changes, and is reported if it is wrong', async () => {
    const boards = { box: { tasks: [running('ticker', { count: 5000 })] } };
    const wakes = await wakesOf(boards);
    const idOf = (round) => wakes[round - 1];
    const { page } = await live({ boards }, { hash: `#${idOf(4000)}`, after: /ticked/ });
    const timeOf = async () =>
      Number(/timed out at (\S+) s/.exec(await region(page, 'Why it woke').innerText())?.[1]);
    await eventually(timeOf).toBeCloseTo(0.4);
    await goTo(page, `#${idOf(1000)}`);
    await eventually(timeOf).toBeCloseTo(0.1);
    for (const [hash, words] of [
      ['#999999', 'Event #999999 is not in this run'],
      ['#1', 'Event #1 is no wake-up, wait or failure'],
      ['#nonsense', 'Event #nonsense is not in this run'],
    ]) {
      await goTo(page, hash);
      await alert(page).toContain(words);
    }
    expect(await timeOf()).toBeCloseTo(0.1);
  });

  it('is reported if its event has been dropped', async () => {
    const boards = { box: { tasks: [running('ticker', { count: 30_000 })] } };
    const { page } = await live({ boards }, { hash: '#100', after: /ticked/ });
    await alert(page).toContain('is older than the events that this page has');
  });
});

describe('a live page', () => {
  it('tells a select that was chosen while it waited as woken, once it has', async () => {
    const { page } = await live(quiet);
    await press(page, 'reader');
    await why(page).toContain('box/reader has been waiting');
    await type(page, 'go');
    await why(page).toMatch(/box\/reader woke at [^]*someone types/);
    await press(page, 'Follow live');
    await textOf(region(page, 'Inside the board')).toContain('now');
    await press(page, 'reader');
    await press(page, 'Power off');
    await why(page).toMatch(/had been waiting .* when the power went off/);
  });

  it('keeps the moment that the reader has stopped on, and says when one is gone', async () => {
    const { page } = await live(quiet);
    await type(page, 'first');
    await textOf(page.getByRole('banner')).toContain('1 wake-up');
    await clickWake(page, 'box/reader', /woke at/);
    await textOf(table(page, 'Descriptors')).toMatch(/reader\s*ready/);
    const shown = () =>
      Promise.all(
        [table(page, 'Descriptors'), table(page, 'Selects'), region(page, 'Why it woke')].map((part) =>
          part.innerText(),
        ),
      );
    const before = await shown();
    await type(page, 'flood');
    await textOf(page.locator('.xterm-rows')).toContain('flooded');
    await textOf(page.getByRole('banner')).toContain('the run has gone on');
    expect(await shown()).toEqual(before);

    await press(page, 'Follow live');
    await textOf(table(page, 'Descriptors')).toContain('/dev/null');
    await press(page, 'Zoom to it');
    await alert(page).toContain('That moment is gone');
  });

  it('keeps its Cut buttons still while selects come and go and links are cut', async () => {
    const boards = { hub: { tasks: [running('fidget'), running('fidget')] }, box: { count: 2 } };
    const { page } = await live({ boards, links: [{ between: ['hub', 'box-*'], delay: '5ms' }] });
    await page.getByRole('button', { name: 'Cut hub to box-2' }).waitFor();
    await page.evaluate(() => {
      [window.places, window.selects] = [new Set(), new Set()];
      const look = () => {
        const boxes = [...document.querySelectorAll('.switches button')].map((button) =>
          button.getBoundingClientRect(),
        );
        window.places.add(boxes.map(({ x, y }) => [x, y]).join());
        window.selects.add(document.querySelectorAll('[data-key^=select]').length);
        requestAnimationFrame(look);
      };
      look();
    });
    await press(page, 'Cut hub to box-1');
    await goTo(page, '#999999');
    await press(page, 'Heal hub to box-1');
    await eventually(() => page.evaluate(() => window.selects.size)).toBeGreaterThan(1);
    expect(await page.evaluate(() => window.places.size)).toBe(1);
  });

  it('lets Tab pass the console, and types one for Ctrl+I', async () => {
    const program = {
      boards: { box: { tasks: [running('reader')] }, other: {} },
      links: [{ between: ['box', 'other'] }],
    };
    const { run, page } = await live(program);
    await page.locator('.xterm').click();
    for (const key of ['a', 'Control+i', 'b', 'Enter']) await page.keyboard.press(key);
    await run.printed(/a\tb/);
    for (let count = 0; count < 3; count++) await page.keyboard.press('Tab');
    expect(await focused(page)).toBe('Cut box to other');
  });

  it('goes back to five seconds on Follow live, which keeps the focus', async () => {
    const { page } = await live(quiet);
    await type(page, 'go');
    await why(page).toContain('woke at');
    await press(page, 'Zoom to it');
    await page.locator('canvas.axis').evaluate((canvas) => {
      const context = canvas.getContext('2d');
      context.clearRect = () => (window.ticks = []);
      context.fillText = (text) => window.ticks.push(parseFloat(text));
    });
    await page.getByRole('button', { name: 'Follow live' }).press('Enter');
    await eventually(() => page.evaluate(() => window.ticks?.[1] - window.ticks?.[0])).toBe(1);
    expect(await focused(page)).toBe('Follow live');
  });

  it('shows that the power is back on a board that prints nothing', async () => {
    const { page } = await live(quiet);
    await press(page, 'Power off');
    await press(page, 'Power on');
    await textOf(page.locator('.xterm-rows')).toMatch(/\[power off\]\s+\[power on\]\s*$/);
  });

  it('keeps time while nothing happens', async () => {
    const { page } = await live(quiet);
    const clock = async () =>
      /(\S+) s on real sockets/.exec(await page.getByRole('banner').innerText())?.[1] ?? 0;
    const first = Number(await clock());
    await eventually(async () => Number(await clock())).toBeGreaterThan(first + 1.5);
  });
});
