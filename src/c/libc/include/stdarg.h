#include_next <stdarg.h>

/* For a board, clang's `memory` sanitizer does not know that these set their list. */
#if __has_feature(memory_sanitizer)
#define __builtin_va_start(list, ...)     ((list) = 0, __builtin_va_start(list, __VA_ARGS__))
#define __builtin_c23_va_start(list, ...) ((list) = 0, __builtin_c23_va_start(list, ##__VA_ARGS__))
#define __builtin_va_copy(list, from)     ((list) = 0, __builtin_va_copy(list, from))
#endif
