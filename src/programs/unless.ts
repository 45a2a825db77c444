import { isErrno, type Errno, type Op } from '../kernel/api.js';

/** Makes a call, and gives undefined if it fails with one of `codes`. */
export function* unless<T>(call: Op<T>, ...codes: [Errno, ...Errno[]]): Op<T | undefined> {
  try {
    return yield* call;
  } catch (error) {
    if (isErrno(error, ...codes)) return undefined;
    throw error;
  }
}
