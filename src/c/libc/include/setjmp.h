/* cmocka and its like follow this header with a uintptr_t of their own, unless there is one: see bits/alltypes.h. */
#define __NEED_uintptr_t
#include <bits/alltypes.h>
#include_next <setjmp.h>
