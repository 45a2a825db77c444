import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';

const PATIENCE = 30_000;

/** Markup that would show itself if it were obeyed. */
export const MARKUP = '</script><b id=x>bold</b><!--';

/** Starts Chromium for this file. Gives a function that opens an address; its test fails on any error or other request. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    const executablePath = process.env.PATH.split(delimiter)
      .map((folder) => join(folder, 'chromium'))
      .find(existsSync);
    if (!executablePath) throw new Error('these tests need chromium on the PATH');
    browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
  });
  afterAll(() => browser?.close());

  return async (url, options = {}) => {
    const page = await browser.newPage({ viewport: { width: 1280, height: 720 }, ...options });
    const faults = [];
    page.setDefaultTimeout(PATIENCE);
    page.on('pageerror', (error) => faults.push(error.stack));
    page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
    page.on('request', (request) => request.isNavigationRequest() || faults.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    await page.getByRole('region', { name: 'What woke' }).waitFor();
    return page;
  };
}

export const eventually = (read) => expect.poll(read, { timeout: PATIENCE });

/** For assertions on the text that an element comes to have. */
export const textOf = (locator) => eventually(() => locator.innerText());

export const region = (page, name) => page.getByRole('region', { name, exact: true });
export const table = (page, name) => page.getByRole('table', { name });
export const press = (page, name) => page.getByRole('button', { name, exact: true }).click();

/** With the whole run in view, points along a task's lane until the tip matches, as a reader would, and clicks. */
export async function clickWake(page, lane, tip) {
  await press(page, 'Whole run');
  const name = await page.getByTitle(lane, { exact: true }).boundingBox();
  const y = name.y + name.height / 2;
  const x = await page.locator('canvas.lanes').evaluate(
    (canvas, [clientY, source]) => {
      const { left, right } = canvas.getBoundingClientRect();
      const matching = [];
      for (let clientX = Math.ceil(left); clientX < right && matching.length < 8; clientX++) {
        canvas.dispatchEvent(new MouseEvent('mousemove', { clientX, clientY }));
        if (new RegExp(source).test(document.querySelector('[role=tooltip]').textContent))
          matching.push(clientX);
      }
      return matching.at(-1);
    },
    [y, tip.source],
  );
  expect(x, `a mark with the tip ${tip}`).toBeDefined();
  await page.mouse.click(x, y);
}
