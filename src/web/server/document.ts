import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { escapeUTF8 } from 'entities/escape';
import { packageFile } from '../../common/package-files.js';

/** One of the two pages, as a single HTML file. */
export class PageDocument {
  /** Only the page's own script runs, and nothing is loaded. The terminal library needs inline styles. */
  readonly policy: string;
  private readonly script: string;
  private readonly style: string;

  constructor(page: 'live' | 'report') {
    this.script = readFileSync(packageFile(`dist/web/page/${page}.js`), 'utf8');
    this.style = readFileSync(packageFile(`dist/web/page/${page}.css`), 'utf8');
    this.policy = [
      "default-src 'none'",
      `script-src 'sha256-${createHash('sha256').update(this.script).digest('base64')}'`,
      "style-src 'unsafe-inline'",
      `connect-src ${page === 'live' ? "'self'" : "'none'"}`,
      "base-uri 'none'",
      "form-action 'none'",
    ].join('; ');
  }

  /** `data` goes in as base64, so nothing in it can be taken for markup. */
  html(title: string, data?: Buffer): string {
    return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${this.policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${escapeUTF8(title)} · qplus</title>
<style>${this.style}</style>
</head>
<body>
<noscript>This page needs JavaScript.</noscript>
${data ? `<script id="run" type="application/gzip">${data.toString('base64')}</script>` : ''}
<script>${this.script}</script>
</body>
</html>
`;
  }
}
