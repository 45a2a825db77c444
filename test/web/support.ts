export const header = {
  type: 'header',
  format: 'qplus-trace',
  version: 1,
  name: 'pair',
  network: 'virtual',
  seed: 1,
  boards: [
    { name: 'hub', address: '10.0.0.1' },
    { name: 'box', address: '10.0.0.2' },
  ],
  cables: [['hub/tty1', 'box/tty1']],
  links: [],
  outside: [{ name: 'host', address: '10.1.0.1' }],
};

/** Gives `observe` events with rising ids, on the hub unless they say otherwise. */
export function emitter(observe) {
  let id = 0;
  return (fields, count = 1) => {
    for (let left = count; left > 0; left--) observe({ id: ++id, time: id, board: 'hub', ...fields });
  };
}

export const irq = { type: 'irq', line: 1, device: 'eth0' };
