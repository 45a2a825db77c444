import { isDeepStrictEqual } from 'node:util';
import { entryOf } from '../../../common/maps.js';
import { DEFAULT_LINE, type LineSettings } from '../../../kernel/hal/uart.js';
import type { Environment } from '../../environment.js';
import type { SerialBus } from '../bus.js';
import type { Keyboard, Owner } from '../keyboard.js';
import { Adapter } from './adapter.js';
import { Exposure, type ClientAction, type PortState } from './exposure.js';

/** Makes each client one more station of a bus. What a client has not set is as most of the boards have it. */
export class ExposedBus extends Exposure {
  private readonly adapters = new Map<Owner, Adapter>();
  private usual: Readonly<LineSettings> | undefined = undefined;

  constructor(
    private readonly environment: Environment,
    private readonly bus: SerialBus,
  ) {
    super();
    for (const line of bus.lines) line.watch(() => (this.usual = undefined));
  }

  stateOf(client: Owner): PortState {
    this.usual ??= this.vote();
    return { settings: { ...this.usual, ...this.chosen.get(client) }, rts: true, dtr: true };
  }

  protected override act(action: ClientAction, client: Owner): void {
    super.act(action, client);
    if (action.kind !== 'left') return;
    this.adapterOf(client).remove();
    this.adapters.delete(client);
  }

  protected keyboardOf(client: Owner): Keyboard {
    return this.adapterOf(client).keyboard;
  }

  /** A bus has no modem lines, and waits for nobody. */
  protected signal(): void {}

  private adapterOf(client: Owner): Adapter {
    return entryOf(this.adapters, client, () => {
      const adapter = new Adapter(this.environment, this.bus, {
        settings: () => this.stateOf(client).settings,
        output: (data) => this.host?.output(data, client),
        breakBegan: () => this.host?.breakBegan(client),
      });
      adapter.keyboard.listeners.push(() => this.reportBacklog(client));
      return adapter;
    });
  }

  /** Boyer and Moore's majority vote, among the boards that are on. */
  private vote(): Readonly<LineSettings> {
    let winner = this.bus.lines[0]?.settings ?? DEFAULT_LINE;
    let lead = 0;
    for (const { settings } of this.bus.lines.filter(({ isPowered }) => isPowered)) {
      if (lead === 0) winner = settings;
      lead += isDeepStrictEqual(settings, winner) ? 1 : -1;
    }
    return winner;
  }
}
