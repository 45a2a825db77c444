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
  // glibc takes these with no warning.
  ...Object.fromEntries(
    ['errno', 'fcntl', 'poll', 'signal', 'unistd'].map((name) => [`sys/${name}`, [name]]),
  ),
  'linux/ioctl': ['sys/ioctl'],
  'linux/limits': ['limits'],
  'asm/ioctls': ['sys/ioctl'],
};

/** Writes the headers that programs include, and that only lead to others, into the C library's `include`. */
export function writeForwardingHeaders(include) {
  for (const [name, others] of Object.entries(INCLUDES)) {
    const path = join(include, `${name}.h`);
    mkdirSync(dirname(path), { recursive: true });
    const way = name.includes('/') ? '../' : '';
    // A program may have a header of the same name as one of FreeRTOS's.
    const spelt = (other) => (/^(sys|linux|asm)\//.test(name) ? `<${other}.h>` : `"${way}${other}.h"`);
    writeFileSync(path, others.map((other) => `#include ${spelt(other)}\n`).join(''));
  }
}
