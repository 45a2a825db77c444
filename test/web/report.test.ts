import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll, describe, expect, it } from 'vitest';
import { REPORT_EVENTS, ReportWriter } from '../../src/web/server/report.js';
import { emitter, header, irq } from './support.js';

const folder = mkdtempSync(join(tmpdir(), 'qplus-report-'));
afterAll(() => rmSync(folder, { recursive: true }));

function report(play, name = header.name) {
  const path = join(folder, 'report.html');
  const writer = new ReportWriter(path, { ...header, name });
  play(emitter((event) => writer.observe(event)));
  writer.close();
  const html = readFileSync(path, 'utf8');
  const [, data] = /<script id="run"[^>]*>([^<]*)</.exec(html);
  return { html, run: JSON.parse(gunzipSync(Buffer.from(data, 'base64'))) };
}

describe('a report', () => {
  it('holds names and console text as data, never as markup', () => {
    const text = '</title></script><!--<script><img src=x onerror=alert(1)>\u2028$&';
    const { html, run } = report((emit) => emit({ type: 'console', text }), text);
    expect([run.header.name, run.events[0].text]).toEqual([text, text]);
    expect(html).not.toMatch(/<img|<!--/);
    expect(html.match(/<\/(script|title)/g)).toEqual(['</title', '</script', '</script']);
  });

  it('forbids itself every load and connection', () => {
    const { html } = report(() => {});
    expect(html).toMatch(/content="default-src 'none'; script-src 'sha256-[^']+'; .*connect-src 'none'/);
  });

  it('carries the licences of the libraries in it', () => {
    expect(report(() => {}).html).toMatch(
      /\/\*! d3-zoom [\d.]+\s+Copyright .*Mike Bostock\s+Permission to use/,
    );
  });

  it("has a live twin that keeps the notices within xterm's own files", () => {
    expect(readFileSync('dist/web/page/live.js', 'utf8')).toMatch(
      /Fabrice Bellard[^]*Copyright \(c\) Microsoft/,
    );
  });

  it('keeps the end of a long run, and what was opened before it', () => {
    const { run } = report((emit) => {
      emit({ type: 'descriptor', fd: 3, kind: 'serial', name: '/dev/tty1' });
      emit(irq, REPORT_EVENTS + 9);
    });
    expect(run.forgotten).toMatchObject({ count: 10, digest: [{ fd: 3 }] });
    expect([run.events.length, run.events.at(-1).id]).toEqual([REPORT_EVENTS, REPORT_EVENTS + 10]);
  });
});
