import { entryOf } from '../../common/maps.js';
import type { SerialLine } from '../../kernel/hal/uart.js';
import type { Listening } from '../endpoint.js';
import type { Environment } from '../environment.js';
import type { Door } from '../host/door.js';
import { portName, type CableSpec, type SerialExposeSpec, type SerialPortName } from '../specs.js';
import { Cable } from './cable.js';
import { ExposedPort, type ClientInput } from './exposed-port.js';
import { Keyboard } from './keyboard.js';

/** All that is plugged into a testbed's serial ports. Build it before the boards first power on. */
export class SerialWiring {
  /** Both by the name of a port, such as `hub/tty1`. */
  private readonly cables = new Map<string, Cable>();
  private readonly keyboards = new Map<string, Keyboard>();
  private exposures = 0;

  constructor(
    private readonly environment: Environment,
    cables: readonly CableSpec[],
    private readonly lineOf: (board: string, port: SerialPortName) => SerialLine,
  ) {
    for (const spec of cables) {
      const [a, b] = spec.ends;
      const cable = new Cable(environment, spec, [lineOf(a.board, a.port), lineOf(b.board, b.port)]);
      this.cables.set(portName(a), cable).set(portName(b), cable);
    }
  }

  /** False if no cable joins the two ports. */
  setPlugged(a: string, b: string, plugged: boolean): boolean {
    const cable = this.cables.get(a);
    if (!cable || a === b || cable !== this.cables.get(b)) return false;
    cable.setPlugged(plugged);
    return true;
  }

  /** Sends `data` into a port at its baud rate. What the board has no room for waits; while it is off, bytes are lost. */
  type(board: string, port: SerialPortName, data: Buffer): void {
    this.keyboardOf(board, port).type(data, 'typed');
  }

  /** How many bytes that were typed or sent by clients have not reached the port yet. */
  backlog(board: string, port: SerialPortName): number {
    return this.keyboardOf(board, port).backlog;
  }

  /** Offers a port on a host TCP port. In a replay nothing listens, and the recorded clients come through `door`. */
  async expose(spec: SerialExposeSpec, door: Door): Promise<Listening | undefined> {
    const line = this.lineOf(spec.board, spec.port);
    const port = new ExposedPort(line, this.keyboardOf(spec.board, spec.port));
    const channel = `serial ${portName(spec)} ${++this.exposures}`;
    const post = door.channel<ClientInput>(channel, (input) => port.handle(input));
    if (!door.isLive) return undefined;
    const { SerialServer } = await import('../host/serial/server.js');
    const server = new SerialServer(spec, line, post, this.environment.log);
    port.host = server;
    return server.listen();
  }

  private keyboardOf(board: string, port: SerialPortName): Keyboard {
    const plugIn = (): Keyboard => new Keyboard(this.environment, { board, port }, this.lineOf(board, port));
    return entryOf(this.keyboards, portName({ board, port }), plugIn);
  }
}
