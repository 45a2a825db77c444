// Sends text into a serial port.

import { text } from '../../../common/quantities.js';
import { UsageError } from '../../../common/usage-error.js';
import { copyOf, type Data } from '../../../kernel/arguments.js';
import type { BoardPort, SerialPortName } from '../../../net/specs.js';
import { name } from '../../schema/values.js';
import { step, type FaultKind } from '../kind.js';

type Typing = BoardPort & { do: 'type'; text: string | Buffer };

const STEPS = {
  type: step({
    type: text.describe('Text to send to a serial port'),
    into: name.describe('The port, such as hub/tty0'),
  }),
};

export const type = {
  steps: STEPS,
  read({ values, at }, { names }): Typing[] {
    const port = at.into && names.readPort(at.into);
    return port ? [{ do: 'type', text: values.type ?? '', ...port }] : [];
  },
  apply: {
    type({ board, port, text }, target) {
      if (!target.board(board).spec.components.includes('serial'))
        throw new UsageError(`board ${board} has no serial component`);
      target.serial.type(board, port, Buffer.from(text));
    },
  },
  board: {
    /** Sends text or bytes into a serial port, at its baud rate. */
    type({ board }, data: Data, port: SerialPortName = 'tty0'): Typing[] {
      if (port !== 'tty0' && port !== 'tty1')
        throw new UsageError(`a serial port is tty0 or tty1, not ${String(port)}`);
      return [{ do: 'type', board, port, text: copyOf(data) }];
    },
  },
} satisfies FaultKind<Typing, typeof STEPS>;
