import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const FREERTOS = ['task', 'queue', 'semphr', 'event_groups', 'timers', 'stream_buffer', 'message_buffer'];
const PARTS_OF_FREERTOS_H = ['projdefs', 'portable', 'portmacro'];

/** Each header's own names are all in others. */
const INCLUDES = {
  ...Object.fromEntries([
    ...FREERTOS.map((name) => [`freertos/${name}`, ['freertos/FreeRTOS', name]]),
    ...PARTS_OF_FREERTOS_H.map((name) => [name, ['FreeRTOS']]),
    ...[...PARTS_OF_FREERTOS_H, 'FreeRTOSConfig'].map((name) => [`freertos/${name}`, ['freertos/FreeRTOS']]),
    ...['inet', 'err', 'opt', 'sys', 'arch', 'def', 'errno'].map((name) => [
      `lwip/${name}`,
      ['lwip/sockets'],
    ]),
  ]),
  esp_attr: ['esp_err'],
};

/** Writes the headers that firmware includes, and that only lead to others, into the C library's `include`. */
export function writeForwardingHeaders(include) {
  for (const [name, others] of Object.entries(INCLUDES)) {
    const path = join(include, `${name}.h`);
    mkdirSync(dirname(path), { recursive: true });
    const way = name.includes('/') ? '../' : '';
    writeFileSync(path, others.map((other) => `#include "${way}${other}.h"\n`).join(''));
  }
}
