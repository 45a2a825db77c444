// The entry of the processes that do a build's blocking work.

export { link } from './linker/linker.js';
export { runLlvm } from './llvm.js';
