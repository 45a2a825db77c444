// The run's own thread: it loads the topology, finds the failure, and then answers one request after another.

import { dirname } from 'node:path';
import { inspect } from 'node:util';
import { receiveMessageOnPort } from 'node:worker_threads';
import { isCProgram } from '../c/compile.js';
import { resolveOnHost, wayFrom } from '../common/paths.js';
import { UsageError } from '../common/usage-error.js';
import { oncePerKey } from '../common/warn.js';
import { moment } from '../observe/words.js';
import type { TrialContext } from '../testbed/hunt/attempt.js';
import { Recording } from '../testbed/recording/recording.js';
import { Divergence } from '../testbed/recording/replay.js';
import type { Building } from '../topology/load.js';
import type { Topology } from '../topology/model.js';
import { Debugger } from './debugger.js';
import { Requests } from './editor/requests.js';
import {
  SIGNAL,
  type Answer,
  type DebugOptions,
  type Notice,
  type Request,
  type WorkerData,
} from './messages.js';
import { Interpreter } from './prompt/interpreter.js';
import { Screen } from './prompt/screen.js';
import { Programs } from './run/programs.js';
import { Timeline, type Client, type Subject, type Travel } from './run/timeline.js';

type Post = (message: Answer | Notice) => void;

/** It returns only if it cannot begin. */
export async function serveDebugger(
  { options, port, signals }: WorkerData,
  contextFor: (building: Building) => TrialContext,
): Promise<void> {
  const post: Post = (message) => port.postMessage(message);
  const client: Client = {
    print: (text) => post({ type: 'print', text }),
    warn: oncePerKey((text) => post({ type: 'warning', text })),
    console: (board, text) => post({ type: 'console', board, text }),
    interruption: signals.subarray(SIGNAL.interruption),
  };
  let received = 0;
  const receive = (): Request => {
    Atomics.wait(signals, SIGNAL.requests, received++);
    return receiveMessageOnPort(port)?.message as Request;
  };
  try {
    const subject = await subjectOf(options, client, contextFor);
    const timeline = new Timeline(subject, client);
    await timeline.survey();
    const session = new Debugger(timeline, subject.programs, client);
    client.print(introduction(subject, timeline));
    await session.serve(answerAll(session, receive, post));
  } catch (error) {
    if (!(error instanceof UsageError || error instanceof Divergence)) throw error;
    post({ type: 'answer', error: error.message });
  }
}

async function subjectOf(
  options: DebugOptions,
  client: Client,
  contextFor: (building: Building) => TrialContext,
): Promise<Subject> {
  const { file, replay } = await filesOf(options);
  const recorded = replay === undefined ? undefined : (await Recording.open(replay)).header.overrides;
  const { seed, duration, trace, logLevel, sanitize = recorded?.sanitize } = options;
  const warn = (text: string): void => client.warn(text);
  const programs = new Programs(warn);
  const context = contextFor({ sanitize, debugger: programs.load });
  const topology = withArguments(await context.load(file), file, options.argv);
  const network = recorded ? undefined : 'virtual';
  if (topology.network === 'host' && !recorded && seed === undefined)
    client.warn(
      'the topology is debugged in virtual time; for a run on the host network, give --replay its recording',
    );
  return {
    context,
    topology,
    programs,
    replay,
    trial: {
      file,
      network,
      seed: seed ?? recorded?.seed ?? topology.seed,
      duration,
      sanitize,
      trace,
      logLevel,
      warn,
    },
  };
}

function withArguments(topology: Topology, file: string, argv: readonly string[]): Topology {
  if (argv.length === 0) return topology;
  if (!isCProgram(file))
    throw new UsageError('error: too many arguments: a topology gives its programs theirs, under "with"');
  const boards = topology.boards.map((board) => ({
    ...board,
    tasks: board.tasks.map((task) => ({ ...task, args: { ...(task.args as object), argv } })),
  }));
  return { ...topology, boards };
}

/** A recording says where its topology is. */
async function filesOf({ file, replay }: DebugOptions): Promise<Pick<DebugOptions, 'file' | 'replay'>> {
  if (replay !== undefined || isCProgram(file)) return { file, replay };
  const recording = await Recording.open(file).catch((error: unknown) => {
    if (file.endsWith('.rec')) throw error;
    if (/\.(?:jsonl|html)$/.test(file))
      throw new UsageError(
        `${file} cannot be run again: give the topology, which for an artifact is the .yaml beside it`,
      );
  });
  if (!recording) return { file };
  const { topology } = recording.header;
  if (typeof topology !== 'string')
    throw new UsageError(`${file} does not name its topology: give that, and --replay ${file}`);
  return { file: wayFrom(process.cwd(), resolveOnHost(dirname(file), topology)), replay: file };
}

function introduction({ trial, replay }: Subject, { failure, length }: Timeline): string {
  const which = replay === undefined ? `Seed ${trial.seed} of ${trial.file}` : `The run in ${replay}`;
  if (!failure) return `${which} runs for ${moment(length)}, and does not fail.`;
  return `${which} fails at ${moment(failure.breach?.time ?? length)}.`;
}

function* answerAll(session: Debugger, receive: () => Request, post: Post): Travel {
  const screen = new Screen(session);
  const interpreter = new Interpreter(screen);
  const requests = new Requests(screen, interpreter, (event, body) => post({ type: 'event', event, body }));
  function* answer(request: Request): Travel<unknown> {
    if ('command' in request) return yield* requests.serve(request.command, request.arguments);
    yield* interpreter.execute(request.line);
    return interpreter.hasQuit;
  }
  post({ type: 'answer' });
  for (;;) {
    try {
      post({ type: 'answer', body: yield* answer(receive()) });
    } catch (error) {
      post({ type: 'answer', error: error instanceof UsageError ? error.message : inspect(error) });
    }
  }
}
