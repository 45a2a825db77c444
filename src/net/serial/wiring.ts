import { entryOf } from '../../common/maps.js';
import { UsageError } from '../../common/usage-error.js';
import type { SerialLine } from '../../kernel/hal/uart.js';
import type { Listening } from '../endpoint.js';
import type { Environment } from '../environment.js';
import type { Door } from '../host/door.js';
import { portName, type BoardPort, type BusSpec, type CableSpec } from '../specs.js';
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
  /** Both by the name of a port, such as `hub/tty1`. */
  private readonly media = new Map<string, Medium>();
  private readonly keyboards = new Map<string, Keyboard>();
  private exposures = 0;
  /** Numbers the clients of all exposures, since two may share a keyboard. */
  private clients = 0;

  constructor(
    private readonly environment: Environment,
    { cables, buses }: { cables: readonly CableSpec[]; buses: readonly BusSpec[] },
    private readonly lineOf: (port: BoardPort) => SerialLine,
  ) {
    for (const spec of cables) this.add(spec.ends, new Cable(environment, spec, lineOf));
    for (const [index, spec] of buses.entries())
      this.add(spec.ports, new SerialBus(environment, spec, index, lineOf));
  }

  /** Like the next two, it throws a UsageError if there is no such cable or bus. */
  setPlugged(port: string, isPlugged: boolean): void {
    const medium = this.media.get(port);
    if (!medium) throw new UsageError(`${port} is no port on a cable or a bus`);
    medium.setPlugged(port, isPlugged);
  }

  setJoined(a: string, b: string, isJoined: boolean, oneWay: boolean): void {
    this.mediumBetween(a, b).setJoined(a, b, isJoined, oneWay);
  }

  /** Changes each cable or bus once, however many of the pairs name it. A port twice names the bus that it is on. */
  setBitErrors(pairs: readonly (readonly [string, string])[], bitErrors: number, oneWay: boolean): void {
    const changed = new Set<Medium>();
    for (const [a, b] of pairs) {
      const medium = (a === b && this.media.get(a)) || this.mediumBetween(a, b);
      if (oneWay && medium instanceof SerialBus)
        throw new UsageError(`${a} is on a bus, whose bit errors cannot be set one way`);
      if (oneWay || !changed.has(medium)) medium.setBitErrors(a, b, bitErrors, oneWay);
      changed.add(medium);
    }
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
    const exposure = spec.bus
      ? new ExposedBus(environment, this.media.get(portName(spec)) as SerialBus)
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

  private add(ports: readonly BoardPort[], medium: Medium): void {
    for (const port of ports) this.media.set(portName(port), medium);
  }

  private mediumBetween(a: string, b: string): Medium {
    const medium = this.media.get(a);
    if (!medium || a === b || medium !== this.media.get(b))
      throw new UsageError(`no cable joins ${a} and ${b}, and no bus`);
    return medium;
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
