import { defined } from '../../common/assert.js';
import { entryOf } from '../../common/maps.js';
import type { SerialLine } from '../../kernel/hal/uart.js';
import type { Listening } from '../endpoint.js';
import type { Environment } from '../environment.js';
import type { Door } from '../host/door.js';
import { portName, type BoardPort, type MediumSpec, type PortName } from '../specs.js';
import type { SerialExposeSpec, SerialPortName } from '../specs.js';
import { SerialBus } from './bus.js';
import { Cable } from './cable.js';
import { ExposedBus } from './exposed/bus.js';
import type { ClientInput } from './exposed/exposure.js';
import { ExposedPort } from './exposed/port.js';
import { Keyboard } from './keyboard.js';
import type { Medium } from './medium.js';

/** All that is plugged into a testbed's serial ports. Build it before the boards first power on. */
export class SerialWiring {
  private readonly media = new Map<PortName, Medium>();
  private readonly keyboards = new Map<PortName, Keyboard>();
  private exposures = 0;
  /** Numbers the clients of all exposures, since two may share a keyboard. */
  private clients = 0;

  constructor(
    private readonly environment: Environment,
    specs: readonly MediumSpec[],
    private readonly lineOf: (port: BoardPort) => SerialLine,
  ) {
    let buses = 0;
    for (const spec of specs) {
      const medium =
        spec.kind === 'cable'
          ? new Cable(environment, spec, lineOf)
          : new SerialBus(environment, spec, buses++, lineOf);
      for (const port of spec.ports) this.media.set(portName(port), medium);
    }
  }

  /** The port must be on one. */
  mediumOf(port: PortName): Medium {
    return defined(this.media.get(port));
  }

  /** Sends `data` into a port at its baud rate. What the board has no room for waits; while it is off, bytes are lost. */
  type(board: string, port: SerialPortName, data: Buffer): void {
    this.keyboardOf({ board, port }).type(data, 'typed');
  }

  /** How many bytes that were typed have not reached the port yet. */
  backlog(board: string, port: SerialPortName): number {
    return this.keyboardOf({ board, port }).backlogOf(undefined);
  }

  /** Offers a port or a bus on a host TCP port. In a replay nothing listens, and the recorded clients come through `door`. */
  async expose(spec: SerialExposeSpec, door: Door): Promise<Listening | undefined> {
    const { environment } = this;
    const medium = spec.bus && this.mediumOf(portName(spec));
    const exposure =
      medium instanceof SerialBus
        ? new ExposedBus(environment, medium)
        : new ExposedPort(this.lineOf(spec), this.keyboardOf(spec));
    const channel = `serial ${portName(spec)} ${++this.exposures}`;
    const post = door.channel<ClientInput>(channel, (input) => exposure.handle(input));
    if (door.source !== 'host') return undefined;
    const { SerialServer } = await import('../host/serial/server.js');
    const server = new SerialServer(
      spec,
      { post, stateOf: (client) => exposure.stateOf(client), nextClient: () => ++this.clients },
      environment.log,
    );
    exposure.host = server;
    return server.listen();
  }

  private keyboardOf({ board, port }: BoardPort): Keyboard {
    return entryOf(this.keyboards, portName({ board, port }), () => {
      const line = this.lineOf({ board, port });
      const keyboard = new Keyboard(this.environment, { board, port }, line);
      line.watch(() => keyboard.resume());
      return keyboard;
    });
  }
}
