// The Telnet protocol (RFC 854), for `telnetd` and for serial ports exposed with RFC 2217.

const [NUL, LF, CR] = [0, 10, 13];
const SE = 240;
const DATA_MARK = 242;
const SB = 250;
const WILL = 251;
const WONT = 252;
const DO = 253;
const DONT = 254;
const IAC = 255;

export const OPTION = { binary: 0, echo: 1, suppressGoAhead: 3, comPort: 44 } as const;
export const COMMAND = {
  endOfFile: 236,
  break: 243,
  interrupt: 244,
  eraseCharacter: 247,
  eraseLine: 248,
} as const;

const LOWEST_COMMAND = COMMAND.endOfFile;

/** The rest of a longer subnegotiation is dropped, so that a peer cannot fill memory with one. */
const LONGEST_SUBNEGOTIATION = 256;

export type TelnetMessage =
  | { type: 'data'; data: Buffer }
  /** An answer in option negotiation, to be sent back as it is. */
  | { type: 'reply'; data: Buffer }
  | { type: 'command'; command: number }
  | { type: 'subnegotiation'; option: number; data: Buffer };

/** Makes data safe to send, by doubling each 255. */
export function escapeData(data: Buffer): Buffer {
  return data.includes(IAC)
    ? Buffer.from(data.toString('latin1').replaceAll('\xff', '\xff\xff'), 'latin1')
    : data;
}

export function subnegotiation(option: number, data: Buffer): Buffer {
  return Buffer.concat([Buffer.of(IAC, SB, option), escapeData(data), Buffer.of(IAC, SE)]);
}

/** The options of one direction. A request for the present state gets no answer, so negotiation cannot loop. */
class Options {
  private readonly states = new Map<number, 'asked' | 'on'>();

  constructor(
    private readonly supported: readonly number[],
    private readonly yes: number,
    private readonly no: number,
  ) {}

  isOn(option: number): boolean {
    return this.states.get(option) === 'on';
  }

  /** Neither on, nor asked for and still unanswered. */
  isOff(option: number): boolean {
    return !this.states.has(option);
  }

  ask(option: number): number[] {
    this.states.set(option, 'asked');
    return [IAC, this.yes, option];
  }

  /** Takes the peer's request or answer, and gives the verb to send back, if any. */
  hear(option: number, isWanted: boolean): number | undefined {
    const state = this.states.get(option);
    if (!isWanted) {
      this.states.delete(option);
      return state === 'on' ? this.no : undefined;
    }
    if (!this.supported.includes(option)) return this.no;
    this.states.set(option, 'on');
    return state ? undefined : this.yes;
  }
}

/**
 * One end of a connection. It does no I/O: it splits the incoming stream, however that was cut, and negotiates.
 *
 * A Synch is IAC DM with either byte sent as urgent data, which the host takes out of the stream. So a lone IAC or a
 * lone DM comes. Text holds neither byte, so there both are dropped. Among binary data, an IAC is known to be lone if
 * no command follows it, and a DM if it follows an interrupt.
 *
 * Outside binary mode a return crosses as CR NUL, and the NUL is dropped here. So is the LF of a CR LF in text.
 */
export class Telnet {
  private readonly ours: Options;
  private readonly theirs: Options;
  private afterIac = false;
  private afterInterrupt = false;
  private hasReceivedCr = false;
  private hasSentCr = false;
  private verb: number | undefined = undefined;
  /** The subnegotiation that is being read. */
  private parameters: number[] | undefined = undefined;

  /** Takes the options that this end, and that the peer, may turn on, and what the peer's data is. Text is UTF-8. */
  constructor(
    ours: readonly number[],
    theirs: readonly number[],
    private readonly content: 'text' | 'binary' = 'binary',
  ) {
    this.ours = new Options(ours, WILL, WONT);
    this.theirs = new Options(theirs, DO, DONT);
  }

  /** What to send in order to turn these options on. */
  propose(ours: readonly number[], theirs: readonly number[]): Buffer {
    const offers = ours.flatMap((option) => this.ours.ask(option));
    return Buffer.from([...offers, ...theirs.flatMap((option) => this.theirs.ask(option))]);
  }

  weUse(option: number): boolean {
    return this.ours.isOn(option);
  }

  peerUses(option: number): boolean {
    return this.theirs.isOn(option);
  }

  /** Makes data safe to send. A peer that has refused binary mode gets its NUL once it is known that no LF follows a CR. */
  encode(data: Buffer): Buffer {
    if (!this.ours.isOff(OPTION.binary)) return escapeData(data);
    const padded: number[] = [];
    for (const byte of data) {
      if (this.hasSentCr && byte !== LF) padded.push(NUL);
      padded.push(byte);
      this.hasSentCr = byte === CR;
    }
    return escapeData(Buffer.from(padded));
  }

  *receive(chunk: Buffer): Generator<TelnetMessage> {
    let data: number[] = [];
    for (const byte of chunk) {
      const result = this.step(byte);
      if (typeof result === 'number') data.push(result);
      else if (result) {
        if (data.length > 0) yield { type: 'data', data: Buffer.from(data) };
        data = [];
        yield result;
      }
    }
    if (data.length > 0) yield { type: 'data', data: Buffer.from(data) };
  }

  /** Gives a data byte, a message that this byte completes, or nothing. */
  private step(byte: number): TelnetMessage | number | undefined {
    const { verb, afterIac, parameters } = this;
    this.verb = undefined;
    if (verb !== undefined) return this.negotiate(verb, byte);
    this.afterIac = byte === IAC && (!afterIac || (this.content === 'text' && !parameters));
    if (this.afterIac) return undefined;
    if (afterIac && byte !== IAC) return this.command(byte);
    if (!parameters) return this.data(byte);
    if (parameters.length < LONGEST_SUBNEGOTIATION) parameters.push(byte);
    return undefined;
  }

  private data(byte: number): number | undefined {
    const isLoneMark = byte === DATA_MARK && (this.content === 'text' || this.afterInterrupt);
    this.afterInterrupt = false;
    if (isLoneMark) return undefined;
    const isPadding = this.hasReceivedCr && (byte === NUL || (byte === LF && this.content === 'text'));
    this.hasReceivedCr = byte === CR && !this.peerUses(OPTION.binary);
    return isPadding ? undefined : byte;
  }

  private command(command: number): TelnetMessage | number | undefined {
    const [option, ...data] = this.parameters ?? [];
    this.parameters = command === SB ? [] : undefined;
    if (command >= WILL) this.verb = command;
    if (command >= SB) return undefined;
    this.afterInterrupt = command === COMMAND.interrupt;
    if (command < LOWEST_COMMAND) return command;
    if (command !== SE) return { type: 'command', command };
    return option === undefined ? undefined : { type: 'subnegotiation', option, data: Buffer.from(data) };
  }

  private negotiate(verb: number, option: number): TelnetMessage | undefined {
    const options = verb === DO || verb === DONT ? this.ours : this.theirs;
    const answer = options.hear(option, verb === DO || verb === WILL);
    return answer === undefined ? undefined : { type: 'reply', data: Buffer.of(IAC, answer, option) };
  }
}
