import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { cli, folderWith } from '../support/cli.js';
import { clickWake, eventually, press, region, textOf, useBrowser } from './page-support.js';

const open = useBrowser();

async function reportOf(topology, files = {}) {
  const cwd = folderWith({
    'bed.yaml': JSON.stringify({ network: 'virtual', duration: '3s', ...topology }),
    ...files,
  });
  await cli(['run', 'bed.yaml', '--report', 'run.html'], { cwd });
  return open(pathToFileURL(join(cwd, 'run.html')).href);
}

/** What the lanes' next picture is made of, in the order in which it is painted. */
async function pictureAfter(page, act) {
  await page.locator('canvas.lanes').evaluate((canvas) => {
    const context = canvas.getContext('2d');
    for (const name of ['clearRect', 'fillText', 'stroke', 'fillRect']) {
      context[name] = (...args) => {
        if (name === 'clearRect') window.picture = [];
        window.picture.push({
          name,
          args,
          colour: context.fillStyle,
          width: context.lineWidth,
          alpha: context.globalAlpha,
        });
        CanvasRenderingContext2D.prototype[name].apply(context, args);
      };
    }
    window.picture = undefined;
  });
  await act();
  return (await page.waitForFunction(() => window.picture)).jsonValue();
}

const textsIn = (picture) => picture.filter(({ name }) => name === 'fillText').map(({ args }) => args[0]);

/** The pairs of boxes in the graph of which one hides some of the other, and the boxes that reach out of it. */
function clashesInGraph(page) {
  return page.locator('.graph > svg').evaluate((picture) => {
    const frame = picture.getBoundingClientRect();
    const boxes = [...picture.querySelectorAll('rect')].map((rect) => ({
      text: rect.nextSibling.textContent,
      box: rect.getBoundingClientRect(),
      letters: rect.nextSibling.getBoundingClientRect(),
    }));
    const meet = (a, b) =>
      a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 && b.top < a.bottom - 1;
    return boxes.flatMap(({ text, box, letters }, index) => [
      ...boxes
        .slice(0, index)
        .filter((other) => meet(box, other.box))
        .map((other) => `${text} on ${other.text}`),
      ...(box.left < frame.left - 1 || box.right > frame.right + 1 || letters.width > box.width
        ? [text]
        : []),
    ]);
  });
}

const hub = { tasks: [{ run: 'echo', with: { udp: 7 } }] };
const sensor = (to, every) => ({ tasks: [{ run: 'sensor', with: { to, udp: 7, every } }] });
const pair = {
  boards: { hub, box: sensor('hub', '700ms') },
  links: [{ between: ['hub', 'box'], delay: '300ms' }],
};

describe('the lanes', () => {
  it('show the recovery from a reboot and from a short cut', async () => {
    const scenario = [
      { at: '500ms', reboot: 'box' },
      { at: '1500ms', cut: ['hub', 'box'] },
      { at: '1502ms', heal: ['hub', 'box'] },
    ];
    const page = await reportOf({ ...pair, scenario });
    const picture = await pictureAfter(page, () => press(page, 'Whole run'));
    expect(textsIn(picture)).toEqual(expect.arrayContaining(['rebooted', 'link to hub cut, then healed']));
    const lines = (colour) =>
      picture.filter((step) => step.name === 'fillRect' && step.colour === colour).length;
    expect([lines('#cf2438'), lines('#187f37')]).toEqual([3, 3]);
    await clickWake(page, 'box', /power off\n.*power on/);
  });

  it('write their labels over the arrows', async () => {
    const page = await reportOf(pair);
    const picture = await pictureAfter(page, () => press(page, 'Whole run'));
    const isArrow = ({ name, alpha, width }) => name === 'stroke' && (alpha < 1 || width > 2);
    const firstLabel = picture.findIndex(
      ({ args }) => args[0] === 'asleep' || args[0] === 'waiting in select',
    );
    expect(picture.filter(isArrow).length).toBeGreaterThan(4);
    expect(picture.findLastIndex(isArrow)).toBeLessThan(firstLabel);
    expect(picture[firstLabel - 1].name).toBe('fillRect');
  });

  it('tell of a wait that is no select, when it is clicked', async () => {
    const program = `export default function* reader(sys) { yield* sys.read(0, 9); yield* sys.sleep(1000); }`;
    const scenario = [{ at: '1s', type: 'go\n', into: 'box/tty0' }];
    const page = await reportOf(
      { boards: { box: { tasks: ['./reader.ts'] } }, scenario },
      { 'reader.ts': program },
    );
    await clickWake(page, 'box/reader', /asleep for 1 s/);
    await textOf(region(page, 'Why it woke')).toContain('box/reader woke in sleep');
    await clickWake(page, 'box/reader', /blocked in read/);
    await textOf(region(page, 'Why it woke')).toMatch(
      /woke in read on fd 0[^]*someone types[^]*gets 3 from read/,
    );
  });
});

describe('the graph', () => {
  it('hides no part of "unplugged"', async () => {
    const page = await reportOf({
      boards: { hub: {}, meter: { count: 3 } },
      links: [{ bus: ['hub/tty1', 'meter-*/tty1'] }],
      scenario: ['hub', 'meter-1', 'meter-2', 'meter-3'].map((board) => ({ at: '1s', cut: `${board}/tty1` })),
    });
    await eventually(() => page.getByText('✕ unplugged').count()).toBe(4);
    expect(await clashesInGraph(page)).toEqual([]);
  });

  it('keeps red for faults, also on the chain of a failure', async () => {
    const program = `export default function* bomb(sys) { yield* sys.sleep(2000); throw new Error('bang'); }`;
    const boards = { hub: { tasks: ['./bomb.ts'] }, box: {} };
    const page = await reportOf(
      { boards, scenario: [{ at: '1s', 'power-off': 'box' }] },
      { 'bomb.ts': program },
    );
    const strokeOf = (kind) =>
      page.locator(`.machine.${kind} rect`).evaluate((rect) => getComputedStyle(rect).stroke);
    expect([await strokeOf('off'), await strokeOf('chain')]).toEqual([
      'rgb(207, 36, 56)',
      'rgb(29, 95, 216)',
    ]);
  });
});

it('long names are cut to labels that differ, fit, and do not overlap', async () => {
  const gateway = 'building-gateway-on-the-main-floor';
  const sensors = { count: 2, ...sensor(gateway, '700ms') };
  const page = await reportOf({
    boards: {
      [gateway]: hub,
      'temperature-sensor-north-wing-of-house': sensors,
      'temperature-sensor-south-wing-of-house': sensors,
    },
  });
  expect(new Set(await page.locator('.machine .name').allTextContents()).size).toBe(5);
  expect(await clashesInGraph(page)).toEqual([]);
  const names = page.locator('.names .board span');
  expect(new Set(await names.allTextContents()).size).toBe(await names.count());
  expect(
    await names.evaluateAll((spans) => spans.filter((span) => span.scrollWidth > span.clientWidth).length),
  ).toBe(0);
});
