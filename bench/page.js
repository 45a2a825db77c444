// What the web page costs its browser: `node bench/page.js`, after a build and with chromium on the PATH.
import { existsSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { inTurn, median, qplus, scratch, topologyFile } from './measure.js';

const FRAMES = 120;
const RUNS = {
  '5 boards, 100,000 events': { count: 4, every: '2ms', duration: '2800ms' },
  '200 boards, 250,000 events': { count: 199, every: '50ms', duration: '5s' },
};

function writeReport({ count, every, duration }) {
  const boards = {
    hub: { tasks: [{ run: 'echo', with: { udp: 7 } }] },
    box: { count, tasks: [{ run: 'sensor', with: { to: 'hub', udp: 7, every } }] },
  };
  const links = [{ between: ['hub', 'box-*'], delay: '1ms', jitter: '500us', loss: '1%' }];
  const report = join(scratch, 'run.html');
  qplus('run', topologyFile('bed', { duration, boards, links }), '--report', report);
  return report;
}

/** Runs in the page: one turn of the wheel in each frame. */
async function spin(canvas, { frames, wheel }) {
  for (let frame = 0; frame < frames; frame++) {
    canvas.dispatchEvent(
      new WheelEvent('wheel', { ...wheel, clientX: 1000, clientY: 250, cancelable: true }),
    );
    await new Promise(requestAnimationFrame);
  }
}

/** In CPU time of the page's thread, which other work on the machine hardly changes. */
async function measure(browser, report) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
  const session = await page.context().newCDPSession(page);
  await session.send('Performance.enable', { timeDomain: 'threadTicks' });
  const cpu = async () =>
    (await session.send('Performance.getMetrics')).metrics.find(({ name }) => name === 'ThreadTime').value *
    1000;
  const perFrame = async (wheel) => {
    const before = await cpu();
    await page.locator('canvas.lanes').evaluate(spin, { frames: FRAMES, wheel });
    return Number((((await cpu()) - before) / FRAMES).toFixed(1));
  };
  await page.goto(pathToFileURL(report).href);
  await page.locator('.headline').waitFor();
  const opening = Math.round(await cpu());
  await page.getByRole('button', { name: 'Whole run' }).click();
  const [pan, zoom] = [await perFrame({ deltaX: 1 }), await perFrame({ deltaY: -40 })];
  await page.close();
  const size = Number((statSync(report).size / 1e6).toFixed(1));
  return {
    'file, MB': size,
    'opening, ms': opening,
    'panning, ms a frame': pan,
    'zooming, ms a frame': zoom,
  };
}

const executablePath = process.env.PATH.split(delimiter)
  .map((folder) => join(folder, 'chromium'))
  .find(existsSync);
const browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
try {
  const results = {};
  for (const [name, run] of Object.entries(RUNS)) {
    const report = writeReport(run);
    const [rounds] = await inTurn(5, () => measure(browser, report));
    const medianOf = (key) => [key, median(rounds.map((round) => round[key]))];
    results[name] = Object.fromEntries(Object.keys(rounds[0]).map(medianOf));
  }
  console.table(results);
} finally {
  await browser.close();
}
