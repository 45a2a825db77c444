import type { Board } from '../../board/board.js';
import { UsageError } from '../../common/usage-error.js';
import type { Program } from '../../kernel/calls/sys.js';
import type { HostEndpoint } from '../../net/endpoint.js';
import type { SerialPortName } from '../../net/specs.js';
import { flashImage, readFlashFile } from '../flash/inspect.js';
import type { Simulation } from '../simulation.js';
import { Execution, type ExecOptions } from './exec.js';
import { faultMethods } from './faults.js';

/** One board of a testbed, as a test sees it. */
export class BoardHandle extends faultMethods('board') {
  /** @internal */
  constructor(
    /** @internal */
    private readonly simulation: Simulation,
    /** @internal */
    private readonly board: Board,
  ) {
    super(simulation, board.name);
  }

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

  /** The file system partition, as a JFFS2 image. */
  flashImage(): Buffer {
    return flashImage(this.board);
  }

  /** A file's content as it is on the chip, whether the board is on or off. Undefined if there is no such file. */
  readFile(path: string): Buffer | undefined {
    return readFlashFile(this.board, path);
  }
}
