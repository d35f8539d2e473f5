/* Closes avx2_begin.h. */
#undef MCZ_AVX2
#undef MCZ_VECTORS_H
#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif
