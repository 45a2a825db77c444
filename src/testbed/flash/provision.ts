import type { FlashSpec } from '../../board/spec.js';
import { entryOf } from '../../common/maps.js';
import { explainHostError, UsageError } from '../../common/usage-error.js';
import { firstContent } from './first-content.js';
import type { FlashBoard } from './inspect.js';
import { StateFolder } from './state-folder.js';

/**
 * Gives each chip its content, once, before the first boot: what `stateDir` has saved for it or else what the topology
 * says. It then keeps `stateDir` current until that is closed, which comes after the chips' last power cut.
 */
export function provisionFlash(
  boards: readonly FlashBoard[],
  stateDir: string | undefined,
  { warn, onError }: { warn: (text: string) => void; onError: (error: Error) => void },
): StateFolder | undefined {
  const contents = new FirstContents(warn);
  let state: StateFolder | undefined;
  try {
    if (stateDir !== undefined) state = new StateFolder(stateDir, onError);
    for (const board of boards) provide(board, contents, state);
  } catch (error) {
    state?.close();
    throw explainHostError(error, `cannot use the state folder ${stateDir}`);
  }
  return state;
}

/** Only loading an image tells whether it fits, since one that is larger than its partition may be mostly padding. */
export function checkImages(boards: readonly FlashBoard['spec'][], warn: (text: string) => void): void {
  const contents = new FirstContents(warn);
  for (const { name, flash } of boards) if (flash.image) forBoard(name, () => contents.of(flash));
}

function provide({ spec, flash }: FlashBoard, contents: FirstContents, state: StateFolder | undefined): void {
  const saved = state?.chipOf(spec.name);
  forBoard(spec.name, () => {
    if (saved?.exists) {
      flash.load(saved.load(spec.flash), { knownToMount: false });
    } else {
      const blocks = contents.of(spec.flash);
      saved?.create(spec.flash, blocks);
      flash.load(blocks, { knownToMount: true });
    }
  });
  if (saved) flash.cells.observer = state?.observer(saved, flash.cells);
}

/** Names the board in a UsageError. */
function forBoard(name: string, action: () => void): void {
  try {
    action();
  } catch (error) {
    throw error instanceof UsageError ? new UsageError(`board ${name}: ${error.message}`) : error;
  }
}

interface Content {
  readonly blocks: Buffer[];
  readonly notes: string[];
}

/** Chips never change their first content, so all the seeds of a topology share it. */
const known = new WeakMap<FlashSpec, Content>();

/** Boards with the same layout, image and files share one copy. */
class FirstContents {
  private readonly made = new Map<FlashSpec | string, Content>();

  constructor(private readonly warn: (text: string) => void) {}

  of(spec: FlashSpec): Buffer[] {
    return entryOf(this.made, spec, () => this.share(spec)).blocks;
  }

  private share(spec: FlashSpec): Content {
    const key =
      spec.files.size === 0 ? JSON.stringify([spec.size, spec.eraseSize, spec.partitions, spec.image]) : spec;
    const content = entryOf(this.made, key, () => {
      const notes: string[] = [];
      const made = known.get(spec) ?? { blocks: firstContent(spec, (note) => notes.push(note)), notes };
      for (const note of made.notes) this.warn(note);
      return made;
    });
    known.set(spec, content);
    return content;
  }
}
