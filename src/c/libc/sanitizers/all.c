/*
 * The sanitizers' fast paths, which clang's instrumentation and the linker's call. What is rare is left to
 * src/c/runtime/sanitizers. Nothing here is checked, charged or preempted. Each part may use those above it.
 */
#include "shadow.c"
#include "addresses.c"
#include "uninitialized.c"
#include "races.c"
#include "frames.c"
#include "undefined.c"
#include "ranges.c"
