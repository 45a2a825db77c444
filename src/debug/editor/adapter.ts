import {
  DebugSession,
  Event,
  InitializedEvent,
  OutputEvent,
  Response,
  TerminatedEvent,
} from '@vscode/debugadapter';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import * as z from 'zod';
import { describeIssues } from '../../c/options.js';
import { duration } from '../../common/quantities.js';
import { messageOf, printable, printableLines } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import type { Connection } from '../connection.js';
import { MOVING_REQUESTS, type DebugOptions, type Notice } from '../messages.js';

const CAPABILITIES: Dap.Capabilities = {
  supportsConfigurationDoneRequest: true,
  supportsStepBack: true,
  supportsConditionalBreakpoints: true,
  supportsHitConditionalBreakpoints: true,
  supportsFunctionBreakpoints: true,
  supportsDataBreakpoints: true,
  supportsEvaluateForHovers: true,
  supportsExceptionInfoRequest: true,
  supportsReadMemoryRequest: true,
  supportsValueFormattingOptions: true,
  supportsDelayedStackTraceLoading: true,
};

/** An editor adds keys of its own. */
const LAUNCH = z.object({
  program: z.string().optional(),
  seed: z.int().nonnegative().optional(),
  duration: duration.optional(),
  sanitize: z.string().optional(),
  replay: z.string().optional(),
  cwd: z.string().optional(),
  stopOnEntry: z.boolean().optional(),
});

type Flags = Omit<DebugOptions, 'file'> & { file: string | undefined };

/** The editor's end of the Debug Adapter Protocol. It hands what is about the run to the run's thread. */
export class Adapter extends DebugSession {
  private connection: Connection | undefined = undefined;
  private launch: z.infer<typeof LAUNCH> | undefined = undefined;
  /** The run begins once both have come, in either order. */
  private readonly awaited = new Set(['launch', 'configurationDone']);

  /** @param flags Those of the command line, which a launch may add to. */
  constructor(
    private readonly flags: Flags,
    private readonly connect: (options: DebugOptions, hear: (notice: Notice) => void) => Connection,
    override readonly shutdown: () => void,
  ) {
    super(true);
  }

  protected override initializeRequest(response: Dap.InitializeResponse): void {
    this.sendResponse(Object.assign(response, { body: CAPABILITIES }));
    // With no file, a breakpoint means nothing before the launch.
    if (this.flags.file !== undefined) this.sendEvent(new InitializedEvent());
  }

  /** The library would answer each request that it knows, as if it had been carried out. */
  protected override dispatchRequest(request: Dap.Request): void {
    const { command } = request;
    // The protocol has a default for this, and the library has none.
    if (command === 'initialize')
      request.arguments = { pathFormat: 'path', ...(request.arguments as object) };
    if (command === 'initialize' || command === 'disconnect') return super.dispatchRequest(request);
    const response = new Response(request);
    const respond = (body?: unknown): void => this.sendResponse(Object.assign(response, { body }));
    this.serve(request, respond).catch((error: unknown) => {
      const message = messageOf(error);
      if (response.seq === 0)
        this.sendErrorResponse(response, {
          id: 1,
          format: '{_text}',
          variables: { _text: message },
          showUser: command === 'launch',
        });
      else this.sendEvent(new OutputEvent(`${message}\n`, 'stderr'));
      if (this.connection?.hasFailed) this.sendEvent(new TerminatedEvent());
    });
  }

  private async serve(
    { command, arguments: given }: Dap.Request,
    respond: (body?: unknown) => void,
  ): Promise<void> {
    const args = this.renumbered(given, (line) => this.convertClientLineToDebugger(line));
    if (command === 'setExceptionBreakpoints') return respond({ breakpoints: [] });
    if (command === 'pause') return respond(void this.connection?.interrupt());
    if (command === 'launch') this.takeLaunch(args);
    const connection = await this.connected();
    if (this.awaited.delete(command)) {
      respond();
      if (command === 'launch' && this.flags.file === undefined) this.sendEvent(new InitializedEvent());
      if (this.awaited.size === 0)
        await connection.ask({ command: this.launch?.stopOnEntry ? 'stepIn' : 'continue', arguments: {} });
    } else if (MOVING_REQUESTS.some((each) => each === command)) {
      respond({ allThreadsContinued: true });
      await connection.ask({ command, arguments: args });
    } else {
      const body = await connection.ask({ command, arguments: args });
      respond(this.renumbered(body, (line) => this.convertDebuggerLineToClient(line)));
    }
  }

  private takeLaunch(args: unknown): void {
    const { data, error } = LAUNCH.safeParse(args ?? {});
    if (error) throw new UsageError(`the launch is wrong: ${describeIssues(error)}`);
    const late = (['seed', 'duration', 'sanitize', 'replay'] as const).find(
      (key) => data[key] !== undefined && data[key] !== this.flags[key],
    );
    if (late && this.connection)
      throw new UsageError(`"${late}" must come before the breakpoints, or on the command line`);
    if (data.cwd !== undefined && this.flags.file === undefined) process.chdir(data.cwd);
    this.launch = data;
  }

  private async connected(): Promise<Connection> {
    const { flags, launch } = this;
    const {
      seed = flags.seed,
      duration = flags.duration,
      sanitize = flags.sanitize,
      replay = flags.replay,
    } = launch ?? {};
    const file = flags.file ?? launch?.program;
    if (file === undefined)
      throw new UsageError('the launch needs a "program": a topology, a C program or a recording');
    this.connection ??= this.connect({ ...flags, file, seed, duration, sanitize, replay }, (notice) =>
      this.hear(notice),
    );
    await this.connection.ready;
    return this.connection;
  }

  private hear(notice: Notice): void {
    if (notice.type === 'event') this.sendEvent(new Event(notice.event, notice.body));
    else if (notice.type === 'console')
      this.sendEvent(new OutputEvent(`${printable(`${notice.board} | ${notice.text}`)}\n`, 'stdout'));
    else
      this.sendEvent(
        new OutputEvent(`${printableLines(notice.text)}\n`, notice.type === 'print' ? 'console' : 'stderr'),
      );
  }

  /** For an editor that counts lines from 0. */
  private renumbered(message: unknown, convert: (line: number) => number): unknown {
    return (
      message &&
      JSON.parse(JSON.stringify(message), (key, value: unknown) =>
        key === 'line' && typeof value === 'number' ? Math.max(0, convert(value)) : value,
      )
    );
  }
}
