import type { Board } from '../../board/board.js';
import { UsageError } from '../../common/usage-error.js';
import { copyOf, type Data } from '../../kernel/arguments.js';
import type { Program } from '../../kernel/calls/sys.js';
import { FIRST_FREE_LINE, INTERRUPT_LINES } from '../../kernel/hal/interrupt-lines.js';
import type { HostEndpoint } from '../../net/endpoint.js';
import type { SerialPortName } from '../../net/specs.js';
import { flashImage, readFlashFile } from '../flash/inspect.js';
import { actNow } from '../scenario.js';
import type { Simulation } from '../simulation.js';
import { Execution, type ExecOptions } from './exec.js';

/** One board of a testbed, as a test sees it. */
export class BoardHandle {
  /** @internal */
  constructor(
    /** @internal */
    private readonly simulation: Simulation,
    /** @internal */
    private readonly board: Board,
  ) {}

  get name(): string {
    return this.board.name;
  }

  /** Its simulated address. */
  get address(): string {
    return this.board.spec.address;
  }

  /**
   * Runs a task once the board has booted, and gives its result. Rejects with its error, when the board loses power,
   * or, if it can never finish, with a report of who waits for what.
   */
  exec<Result, Args = unknown>(
    program: Program<Args, Result>,
    options: ExecOptions<Args> = {},
  ): Promise<Result> {
    const { simulation, board } = this;
    return simulation.waiters.add<Result>(
      (waiter) => new Execution(simulation, board, program, options, waiter),
    );
  }

  /** Where an exposed port is on the host. A serial port that is not exposed itself gives its bus's endpoint. */
  endpoint(protocol: 'udp' | 'tcp' | 'serial', port: number | SerialPortName): HostEndpoint {
    const { bridge } = this.simulation;
    const wanted = protocol === 'serial' && typeof port === 'number' ? `tty${port}` : port;
    // Buses come last in the list.
    const found = bridge?.exposed.find(
      (it) =>
        it.protocol === protocol &&
        (it.bus?.includes(`${this.name}/${wanted}`) ?? (it.board === this.name && it.port === wanted)),
    );
    if (found) return { ...found.host };
    const why = bridge ? `add { ${protocol}: ${wanted} } to its "expose"` : 'the network is virtual';
    throw new UsageError(`board ${this.name} does not expose ${protocol} ${wanted}: ${why}`);
  }

  powerOff(): void {
    actNow(this.simulation, { do: 'power-off', boards: [this.name] });
  }

  powerOn(): void {
    actNow(this.simulation, { do: 'power-on', boards: [this.name] });
  }

  reboot(): void {
    actNow(this.simulation, { do: 'reboot', boards: [this.name] });
  }

  /** Sends text or bytes into a serial port, at its baud rate. */
  type(data: Data, port: SerialPortName = 'tty0'): void {
    if (port !== 'tty0' && port !== 'tty1')
      throw new UsageError(`a serial port is tty0 or tty1, not ${String(port)}`);
    actNow(this.simulation, { do: 'type', board: this.name, port, text: copyOf(data) });
  }

  /** Raises a line that a user's driver has connected. Its handler gets `data`. */
  interrupt(line: number, data?: unknown): void {
    if (!Number.isInteger(line) || line < FIRST_FREE_LINE || line >= INTERRUPT_LINES) {
      throw new UsageError(
        `an interrupt line is from ${FIRST_FREE_LINE} to ${INTERRUPT_LINES - 1}, not ${line}`,
      );
    }
    actNow(this.simulation, { do: 'interrupt', board: this.name, line, data });
  }

  /** The file system partition, as a JFFS2 image. */
  flashImage(): Buffer {
    return flashImage(this.board);
  }

  /** A file's content as it is on the chip, whether the board is on or off. Undefined if there is no such file. */
  readFile(path: string): Buffer | undefined {
    return readFlashFile(this.board, path);
  }
}
