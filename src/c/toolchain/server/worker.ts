// The entry of the threads that do a build's blocking work.

export { link } from '../linker/linker.js';
export { runLlvm } from '../llvm.js';
