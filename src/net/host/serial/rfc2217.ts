import { COMMAND, OPTION, subnegotiation, Telnet } from '../../../common/telnet.js';
import { MAX_BAUD, MIN_BAUD, XOFF, XON, type LineSettings } from '../../../kernel/hal/uart.js';
import type { PortState } from '../../serial/exposed/exposure.js';

const REQUEST = {
  signature: 0,
  baud: 1,
  dataBits: 2,
  parity: 3,
  stopBits: 4,
  control: 5,
  lineState: 6,
  modemState: 7,
  suspend: 8,
  resume: 9,
  lineStateMask: 10,
  modemStateMask: 11,
  purge: 12,
} as const;
/** Added to a request's code in the server's answer. */
const ANSWER = 100;

/** The values of the one-byte settings, by their code. Code 0 asks for the present one. */
const CODES = {
  dataBits: [undefined, undefined, undefined, undefined, undefined, 5, 6, 7, 8],
  parity: [undefined, 'none', 'odd', 'even', 'mark', 'space'],
  stopBits: [undefined, 1, 2],
} as const;

/** Control codes. Each switch has three: ask, on and off. */
const SWITCHES = { isBreaking: 4, dtr: 7, rts: 10 } as const;
const OUTBOUND_FLOW = { none: 1, software: 2, hardware: 3 } as const;
const INBOUND_FLOW = { ask: 13, none: 14, software: 15, hardware: 16, dtr: 18 } as const;

/** The bits of a purge's code: what the port has received for the client, and what the client has sent. */
const PURGE = { received: 1, sent: 2 } as const;

const MODEM = { cts: 0x10, dsr: 0x20, carrier: 0x80 } as const;
const LINE = { break: 0x10, transmitterEmpty: 0x60 } as const;
const OPTIONS = [OPTION.binary, OPTION.suppressGoAhead, OPTION.comPort];

/** What a session may do. */
export interface ComPort {
  readonly state: PortState;
  /** Takes bytes, or whether a break begins or ends. */
  type(entry: Buffer | boolean): void;
  /** Holds back what the client sends. */
  setPaused(isPaused: boolean): void;
  purgeReceived(): void;
  purgeSent(done: () => void): void;
  /** `done` runs once the changes have taken effect. */
  configure(changes: Partial<LineSettings>, done: () => void): void;
  signalsChanged(): void;
}

/**
 * One client's RFC 2217 session. The modem lines are crossed as by a null-modem cable. XON/XOFF is the client's own
 * affair: whether the board uses it is for the board's program to say.
 */
export class Rfc2217Session {
  rts = true;
  dtr = true;
  isSuspended = false;
  private isBreaking = false;
  private readonly telnet = new Telnet([...OPTIONS, OPTION.echo], OPTIONS);
  private usesXonXoff = false;
  private lineMask = 0;
  private modemMask = 0xff;
  private reportedModemState: number | undefined = undefined;

  constructor(
    private readonly port: ComPort,
    private readonly send: (raw: Buffer) => void,
    private readonly signature: string,
  ) {}

  private get modemState(): number {
    const { rts, dtr } = this.port.state;
    return (rts ? MODEM.cts : 0) | (dtr ? MODEM.dsr | MODEM.carrier : 0);
  }

  /** Echo is offered so that a plain telnet client leaves it to the board. */
  greet(): void {
    const ours = [OPTION.binary, OPTION.suppressGoAhead, OPTION.echo];
    this.send(this.telnet.propose(ours, [OPTION.binary]));
  }

  receive(chunk: Buffer): void {
    for (const message of this.telnet.receive(chunk)) {
      if (message.type === 'data') this.port.type(message.data);
      else if (message.type === 'reply') this.send(message.data);
      else if (message.type === 'command') this.command(message.command);
      else if (message.type === 'subnegotiation' && message.option === OPTION.comPort)
        this.serve(message.data);
    }
    this.reportModemChange();
  }

  /** The client can no longer undo what it has asked for, so nothing must be left waiting for that. */
  finish(): void {
    this.setBreaking(false);
    this.isSuspended = false;
    this.rts = true;
    this.port.signalsChanged();
  }

  /** Acts on the port's XON and XOFF, if the client has asked for that, and gives the bytes that are for the client. */
  obeyFlow(data: Buffer): Buffer {
    const isFlow = (byte: number): boolean => byte === XON || byte === XOFF;
    const last = this.usesXonXoff ? data.findLast(isFlow) : undefined;
    if (last === undefined) return data;
    this.port.setPaused(last === XOFF);
    return Buffer.from(data.filter((byte) => !isFlow(byte)));
  }

  encode(data: Buffer): Buffer {
    return this.telnet.encode(data);
  }

  reportBreak(): void {
    if (this.lineMask & LINE.break) this.answer(REQUEST.lineState, [LINE.break]);
  }

  reportModemChange(): void {
    if (!this.telnet.peerUses(OPTION.comPort) && !this.telnet.weUse(OPTION.comPort)) return;
    const { modemState, reportedModemState } = this;
    if (modemState === reportedModemState) return;
    this.reportedModemState = modemState;
    const changes = (modemState ^ (reportedModemState ?? modemState)) >> 4;
    if (this.modemMask !== 0) this.answer(REQUEST.modemState, [(modemState | changes) & this.modemMask]);
  }

  private command(command: number): void {
    if (command !== COMMAND.break || this.isBreaking) return;
    this.setBreaking(true);
    this.setBreaking(false);
  }

  private serve(message: Buffer): void {
    const [request, value = 0] = message;
    switch (request) {
      case REQUEST.signature:
        return message.length === 1 ? this.answer(request, Buffer.from(this.signature)) : undefined;
      case REQUEST.baud:
        return this.setBaud(message.length === 5 ? message.readUInt32BE(1) : 0);
      case REQUEST.dataBits:
        return this.setFraming('dataBits', value);
      case REQUEST.parity:
        return this.setFraming('parity', value);
      case REQUEST.stopBits:
        return this.setFraming('stopBits', value);
      case REQUEST.control:
        return this.control(value);
      case REQUEST.lineState:
        return this.answer(request, [LINE.transmitterEmpty]);
      case REQUEST.modemState:
        return this.answer(request, [this.modemState]);
      case REQUEST.suspend:
      case REQUEST.resume:
        this.isSuspended = request === REQUEST.suspend;
        return this.port.signalsChanged();
      case REQUEST.modemStateMask:
        this.modemMask = value;
        return this.answer(request, [value]);
      case REQUEST.lineStateMask:
        this.lineMask = value;
        return this.answer(request, [value]);
      case REQUEST.purge:
        return this.purge(value);
    }
  }

  private purge(code: number): void {
    const done = (): void => this.answer(REQUEST.purge, [code]);
    if (code & PURGE.received) this.port.purgeReceived();
    if (code & PURGE.sent) this.port.purgeSent(done);
    else done();
  }

  private setBreaking(isBreaking: boolean): void {
    if (isBreaking !== this.isBreaking) this.port.type((this.isBreaking = isBreaking));
  }

  /** As for every setting, the answer is the value in force, which is how a client learns of a refusal. */
  private setBaud(baud: number): void {
    this.port.configure(baud >= MIN_BAUD && baud <= MAX_BAUD ? { baud } : {}, () => {
      const value = Buffer.alloc(4);
      value.writeUInt32BE(this.port.state.settings.baud);
      this.answer(REQUEST.baud, value);
    });
  }

  private setFraming(key: keyof typeof CODES, code: number): void {
    const values: readonly unknown[] = CODES[key];
    this.port.configure(values[code] === undefined ? {} : { [key]: values[code] }, () =>
      this.answer(REQUEST[key], [values.indexOf(this.port.state.settings[key])]),
    );
  }

  private control(code: number): void {
    const names = Object.keys(SWITCHES) as (keyof typeof SWITCHES)[];
    const name = names.find((each) => code >= SWITCHES[each] && code <= SWITCHES[each] + 2);
    if (!name) return this.setFlowControl(code);
    const isOn = code === SWITCHES[name] ? this[name] : code === SWITCHES[name] + 1;
    if (name === 'isBreaking') this.setBreaking(isOn);
    else this[name] = isOn;
    this.port.signalsChanged();
    this.answer(REQUEST.control, [SWITCHES[name] + (this[name] ? 1 : 2)]);
  }

  private setFlowControl(code: number): void {
    const isInbound =
      (code >= INBOUND_FLOW.ask && code <= INBOUND_FLOW.hardware) || code === INBOUND_FLOW.dtr;
    const { none, software, hardware } = isInbound ? INBOUND_FLOW : OUTBOUND_FLOW;
    const isKnown = code === none || code === software || code === hardware;
    if (isKnown) this.usesXonXoff = code === software;
    if (!this.usesXonXoff) this.port.setPaused(false);
    this.port.configure(isKnown ? { rtscts: code === hardware } : {}, () => {
      const { rtscts } = this.port.state.settings;
      this.answer(REQUEST.control, [this.usesXonXoff ? software : rtscts ? hardware : none]);
    });
  }

  private answer(request: number, value: Iterable<number>): void {
    this.send(subnegotiation(OPTION.comPort, Buffer.from([request + ANSWER, ...value])));
  }
}
