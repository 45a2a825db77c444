/* Build systems look here for the macros of stubs.h. */
#include_next <limits.h>

#include "gnu/stubs.h"
