/* Lets the functions from here to avx2_end.h use AVX2, with no compiler flag. */
#include <immintrin.h>

#include "numbers.h"

#define MCZ_AVX2
#undef MCZ_VECTORS_H /* So that vectors.h is read again, for the wider vectors. */
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2")
#endif
