/** A worker's limits: the main thread's stack, and the 192 KiB of a worker's that Node keeps. So recursion ends at the same depth in both. */
export const SAME_STACK = { stackSizeMb: ((process.arch === 'arm64' ? 864 : 984) + 192) / 1024 };
