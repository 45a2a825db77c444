/** The user's input or machine is at fault, not the testbed: the command line prints the message alone and exits 2. */
export class UsageError extends Error {
  override readonly name: string = 'UsageError';
}
