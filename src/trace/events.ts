import type { LinkTraits } from './header.js';

/** The id of the event that led to some work, if one did. */
export type Cause = number | undefined;

export interface BaseEvent<Type extends string> {
  /** Rises by one with each event of a testbed, whether or not anyone observes. */
  id: number;
  /** Simulated milliseconds. */
  time: number;
  type: Type;
  /** For traffic from outside: `host`, a remote's name or an outside client's alias. */
  board: string;
  /** Unique among a board's living tasks. */
  task?: string | undefined;
  cause?: Cause;
}

/** Where a C program made a call. */
export interface CallSite {
  /** Such as `main.c:12`. */
  place?: string | undefined;
  /** The function of the C library that the program called there, if the call has another name. */
  via?: string | undefined;
}

export interface CallEvent<Type extends string> extends BaseEvent<Type>, CallSite {
  call: string;
  fd: number | undefined;
  /** What it acts on, if that is no descriptor: a path, a name, or such as `queue samples`. */
  object?: string | undefined;
  /** The number that it gave, or the length of its data, or else 0. */
  result?: number | undefined;
  /** Such as `ENOENT`. */
  errno?: string | undefined;
}

/** A task enters a call. It has no cause: chains begin here. If it ends without leaving the CPU, it has its outcome. */
export type SyscallEvent = CallEvent<'syscall'>;

/** A call ends that had left the CPU, unless a `select.wake` says how. The cause is what woke its task. */
export interface ReturnEvent extends CallEvent<'syscall.return'> {
  /** The id of its `syscall`, and the milliseconds since then. */
  began: number;
  waited: number;
}

export interface SelectWaitEvent extends BaseEvent<'select.wait'> {
  read: number[];
  write: number[];
  except: number[];
  /** Milliseconds, or null for no limit. */
  timeout: number | null;
}

export interface ReadyDescriptor {
  fd: number;
  for: 'read' | 'write' | 'except';
  /** `serial`, `flash`, `socket`, `pipe`, `pty`, or the kind that a user's driver gives. */
  kind: string;
}

/** A select returns, whether or not it had to sleep. */
export interface SelectWakeEvent extends BaseEvent<'select.wake'> {
  reason: 'ready' | 'timeout' | 'closed';
  waited: number;
  ready: ReadyDescriptor[];
  /** When several are ready: the cause of each, in the order of `ready`. */
  causes?: NonNullable<Cause>[] | undefined;
}

/** A descriptor comes to stand for a file, or its socket gains an address. */
export interface DescriptorEvent extends BaseEvent<'descriptor'> {
  fd: number;
  kind: string;
  /** A path, or for a socket `udp 10.0.0.1:7` or `tcp 10.0.0.1:7 10.0.0.2:32768`. */
  name: string;
}

export interface IrqEvent extends BaseEvent<'irq'> {
  line: number;
  device: string;
}

/** A task's timeout or sleep runs out. */
export type TimerEvent = BaseEvent<'timer'>;

export interface TaskSpawnEvent extends BaseEvent<'task.spawn'> {
  priority: number;
}

/** A thread has been given a name. `task` is the new one. */
export interface TaskRenameEvent extends BaseEvent<'task.rename'> {
  was: string;
}

/** A task gets the CPU. The cause is what woke it. */
export type TaskRunEvent = BaseEvent<'task.run'>;

/** A task that is still alive leaves the CPU. */
export interface TaskStopEvent extends BaseEvent<'task.stop'> {
  reason: 'blocked' | 'preempted' | 'suspended';
  /** It is blocked in no call: FreeRTOS's idle task, or the task of C's interrupt handlers, has nothing to do. */
  idle?: true | undefined;
}

export interface TaskExitEvent extends BaseEvent<'task.exit'> {
  outcome: 'returned' | 'threw' | 'killed';
  error?: string | undefined;
}

/** `task` has closed a cycle of tasks that wait for each other's locks. */
export interface TaskDeadlockEvent extends BaseEvent<'task.deadlock'> {
  report: string;
}

/** Chaos or a scenario step puts `task` behind the ready tasks of its priority, of which `rival` is the first. */
export interface TaskPreemptEvent extends BaseEvent<'task.preempt'> {
  rival: string;
  /** If it has been renamed: the name that steps know it by. */
  firstName?: string | undefined;
  /** It keeps its place instead, and is held up for this long. `rival` is then a higher task, or empty. */
  held?: number | undefined;
  /** Where its own code stands, such as `counter.c:23`, if that is known. */
  place?: string | undefined;
}

/** The run has failed. It may be written later than it happened. `board` is empty if no one board has a part in it. */
export interface FailureEvent extends BaseEvent<'failure'> {
  kind: 'crash' | 'expectation';
  /** When it happened, and the id of the last event until then. */
  at: number;
  until: number;
  /** Its first line stands alone. */
  message: string;
}

/** With `payloads`, the first bytes of what is sent: as text if they are text, and otherwise in hex. */
export interface Payload {
  payload?: string | undefined;
  payloadHex?: string | undefined;
}

/** Text goes to the console. A line may come in pieces. */
export interface ConsoleEvent extends BaseEvent<'console'> {
  text: string;
  /** Set for `console.log` and its like, which go past the serial port. */
  logged?: true | undefined;
}

export interface PowerEvent extends BaseEvent<'power'> {
  state: 'on' | 'off';
}

/** A scenario step or a test raises an interrupt line. */
export interface StimulusEvent extends BaseEvent<'stimulus'> {
  line: number;
}

/** A fault whose kind has no event of its own. It carries its words, so that observers need not know the kind. */
export interface FaultEvent extends BaseEvent<'fault'> {
  /** The key of its step. */
  kind: string;
  text: string;
  /** Absent if it does not last. The cause of its end is its beginning. */
  state?: 'begins' | 'ends' | undefined;
}

type KernelEvent =
  | SyscallEvent
  | ReturnEvent
  | SelectWaitEvent
  | SelectWakeEvent
  | DescriptorEvent
  | IrqEvent
  | TimerEvent
  | TaskSpawnEvent
  | TaskRenameEvent
  | TaskRunEvent
  | TaskStopEvent
  | TaskExitEvent
  | TaskDeadlockEvent
  | TaskPreemptEvent
  | FailureEvent
  | ConsoleEvent
  | PowerEvent
  | StimulusEvent
  | FaultEvent;

/**
 * `datagram` and `refused` (port unreachable) belong to UDP, the rest to TCP: `accept` answers `syn`,
 * `ack` reports bytes received and room for more, and `probe` asks for an `ack` or a `reset`.
 */
export type PacketKind =
  'datagram' | 'refused' | 'syn' | 'accept' | 'data' | 'ack' | 'fin' | 'reset' | 'probe';

export type DropReason =
  | 'loss'
  | 'cut'
  | 'queue-full'
  | 'powered-off'
  | 'no-socket'
  | 'buffer-full'
  | 'backlog-full'
  | 'host-error'
  | 'nat';

export interface PacketEvent<Type extends string> extends BaseEvent<Type>, Payload {
  protocol: 'udp' | 'tcp';
  kind: PacketKind;
  /** Simulated `address:port`. */
  from: string;
  to: string;
  bytes: number;
}

/** A packet leaves `board`. Its cause is a call, a packet that it answers, or none for an outsider's. */
export interface NetSendEvent extends PacketEvent<'net.send'> {
  /** Set when `board` names a machine outside the testbed. */
  outside?: true | undefined;
  /**
   * It repeats the packet that is its cause, because the retransmission timer ran out, because
   * later segments were acknowledged first, or as a probe for the loss of a flight's last segment.
   */
  repeat?: 'timeout' | 'fast' | 'tail-probe' | undefined;
}

/** A packet reaches `board`. The time since its `net.send` was spent on the link. */
export interface NetDeliverEvent extends PacketEvent<'net.deliver'> {
  /** Of that time: behind other packets on a link with a rate. */
  queued?: number | undefined;
  /** Of that time, in traces that have `net.stall`: TCP waiting for a retransmission, or for a cut to heal. */
  stalled?: number | undefined;
}

/** A packet meant for `board` is lost. */
export interface NetDropEvent extends PacketEvent<'net.drop'> {
  reason: DropReason;
}

/** TCP data meant for `board` is held up by a link. Only traces of release 0.1 have it. */
export interface NetStallEvent extends PacketEvent<'net.stall'> {
  reason: 'loss' | 'cut';
}

export interface PairEvent<Type extends string> extends BaseEvent<Type> {
  peer: string;
  /** For a step with very many pairs: its two sides. `board` and `peer` are then empty. */
  between?: [string[], string[]] | undefined;
  /** Only from `board` to `peer`. */
  oneWay?: true | undefined;
  /** For a serial cable or a bus: the port at each end, such as `['tty1', 'tty0']`. */
  ports?: [string, string] | undefined;
  /** The bus's index in the header. Both ends are the same port if that one is unplugged or plugged in. */
  bus?: number | undefined;
}

/** The link between `board` and `peer` is cut or healed. */
export interface LinkEvent extends PairEvent<'link'> {
  state: 'cut' | 'healed';
}

/** The link between `board` and `peer` behaves differently from now on. With `bus`, that whole bus does. */
export interface LinkSetEvent extends PairEvent<'link.set'> {
  changes: Partial<LinkTraits & { queue: number; bitErrors: number }>;
}

type NetEvent = NetSendEvent | NetDeliverEvent | NetDropEvent | NetStallEvent | LinkEvent | LinkSetEvent;

interface PortEvent<Type extends string> extends BaseEvent<Type> {
  /** `tty0` or `tty1`. A host client on a bus is the port `bus` of the board `host`. */
  port: string;
  bytes: number;
}

/** Bytes start to leave a UART. The cause is the call that wrote them. */
export interface SerialSendEvent extends PortEvent<'serial.send'>, Payload {
  /** How long they take on the line. */
  span?: number | undefined;
  /** In place of bytes, a break begins or ends. */
  break?: 'on' | 'off' | undefined;
}

/** Bytes for a port of `board` come from outside: a host client, a keyboard or a scenario step. */
export interface SerialInputEvent extends PortEvent<'serial.input'>, Payload {
  source: 'client' | 'typed';
  /** In place of bytes, a break begins or ends. */
  break?: 'on' | 'off' | undefined;
  /** For a host client on a bus: the bus's index in the header. */
  bus?: number | undefined;
}

export type LineFault = 'break' | 'framing' | 'parity';

/** Bytes have reached a UART's FIFO. The cause is their `serial.send`, `serial.input` or `serial.collision`. */
export interface SerialReceiveEvent extends PortEvent<'serial.receive'> {
  /** It is a break, or a damaged character that the port keeps in order to mark it. */
  fault?: LineFault | undefined;
}

/** A byte that `board` has sent on a bus overlapped another station's. The cause is its `serial.send` or `serial.input`. */
export interface SerialCollisionEvent extends PortEvent<'serial.collision'> {
  /** The bus's index in the header. */
  bus: number;
  /** The other station, such as `meter-2/tty1` or `host/bus`, and the `serial.send` or `serial.input` of its byte. */
  rival: string;
  rivalCause: Cause;
}

/** Bytes meant for a port of `board` are lost. */
export interface SerialDropEvent extends PortEvent<'serial.drop'> {
  reason: 'overrun' | 'unplugged' | 'powered-off' | 'collision' | LineFault;
}

type SerialEvent =
  SerialSendEvent | SerialInputEvent | SerialReceiveEvent | SerialCollisionEvent | SerialDropEvent;

interface OperationEvent<Type extends string> extends BaseEvent<Type> {
  operation: 'program' | 'erase';
  /** From the start of the chip. */
  offset: number;
  bytes: number;
}

/** The chip turns busy. The cause is the call that asked. */
export type FlashStartEvent = OperationEvent<'flash.start'>;

/** The chip is idle again. The cause is the `flash.start`. */
export interface FlashDoneEvent extends OperationEvent<'flash.done'> {
  /** A worn block has left the operation partly done. */
  failed?: true | undefined;
}

/** A power cut leaves the operation partly done. */
export type FlashTornEvent = OperationEvent<'flash.torn'>;

export type FlashEvent = FlashStartEvent | FlashDoneEvent | FlashTornEvent;

export type TraceEvent = KernelEvent | NetEvent | SerialEvent | FlashEvent;

export type EventOf<Type extends TraceEvent['type']> = Extract<TraceEvent, { type: Type }>;
