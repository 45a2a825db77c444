import { UsageError } from '../common/usage-error.js';

/** Its message is the compiler's or the linker's own, of any number of lines. */
export class BuildError extends UsageError {
  override readonly name: string = 'BuildError';
}

export class MissingToolchain extends UsageError {
  constructor(readonly command: string) {
    super(`C needs the optional toolchain. Install it with: ${command}`);
  }
}
