import * as z from 'zod';
import type { TraceHeader } from '../../trace/header.js';
import { pairKey } from '../keys.js';
import { MAX_TYPED, type PageMessage } from '../protocol.js';

const schema = z.discriminatedUnion('do', [
  z.strictObject({ do: z.literal('more') }),
  z.strictObject({ do: z.enum(['cut', 'heal']), between: z.tuple([z.string(), z.string()]) }),
  z.strictObject({ do: z.enum(['power-off', 'power-on']), board: z.string() }),
  z.strictObject({ do: z.literal('type'), board: z.string(), text: z.string().min(1).max(MAX_TYPED) }),
]);

/** Checks what a page sends against the topology. */
export class CommandReader {
  private readonly boards: ReadonlySet<string>;
  private readonly outside: ReadonlySet<string>;
  private readonly cables: ReadonlySet<string>;

  constructor({ boards, outside, cables }: TraceHeader) {
    this.boards = new Set(boards.map(({ name }) => name));
    this.outside = new Set(outside.map(({ name }) => name));
    this.cables = new Set(cables.map((ends) => pairKey(...ends)));
  }

  /** Throws if `text` is not a command that this run can carry out. */
  read(text: string): PageMessage {
    const { data: message } = schema.safeParse(JSON.parse(text));
    if (!message) throw new Error('that is not a command');
    if ('board' in message && !this.boards.has(message.board))
      throw new Error(`there is no board named ${message.board}`);
    if ('between' in message && !this.isLink(...message.between))
      throw new Error(`there is no link or cable between ${message.between.join(' and ')}`);
    return message;
  }

  private isLink(a: string, b: string): boolean {
    const { boards, outside, cables } = this;
    if (boards.has(a)) return a !== b && (boards.has(b) || outside.has(b));
    return outside.has(a) ? boards.has(b) : cables.has(pairKey(a, b));
  }
}
