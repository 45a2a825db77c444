/* Undefined behaviour. clang's code has found it, and the runtime words it from clang's description and the values. */

#define HANDLER(name, ...) void __ubsan_handle_##name(const void *check, ##__VA_ARGS__)
#define OF_TWO(name) \
  HANDLER(name##_abort, uintptr_t left, uintptr_t right) { k_undefined(#name, check, left, right); }
#define OF_ONE(name) \
  HANDLER(name##_abort, uintptr_t value) { k_undefined(#name, check, value, 0); }
#define OF_NONE(name) \
  HANDLER(name) { k_undefined(#name, check, 0, 0); }

OF_TWO(add_overflow)
OF_TWO(sub_overflow)
OF_TWO(mul_overflow)
OF_TWO(divrem_overflow)
OF_TWO(shift_out_of_bounds)
OF_ONE(negate_overflow)
OF_ONE(float_cast_overflow)
OF_ONE(vla_bound_not_positive)
OF_ONE(type_mismatch_v1)
OF_ONE(load_invalid_value)
OF_NONE(invalid_builtin_abort)
OF_NONE(builtin_unreachable)
OF_NONE(missing_return)

/* This one returns, since the access that follows may tell which variable is overrun. */
HANDLER(out_of_bounds, uintptr_t index) { k_undefined("out_of_bounds", check, index, 0); }
