import { messageOf } from '../../common/text.js';
import type { Snapshot } from '../protocol.js';
import { html } from './dom.js';
import { Run } from './model/run.js';
import { Page } from './page.js';
import { ConsoleLog } from './panels/console/log.js';

async function readSnapshot(): Promise<Snapshot> {
  const text = atob(document.getElementById('run')?.textContent ?? '');
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream('gzip'));
  return (await new Response(stream).json()) as Snapshot;
}

readSnapshot().then(
  (snapshot) => new Page(new Run(snapshot), (view) => new ConsoleLog(view)).open(),
  (error) =>
    document.body.append(html('p', { class: 'failure' }, `This report is damaged: ${messageOf(error)}`)),
);
