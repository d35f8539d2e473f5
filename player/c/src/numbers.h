/* Arithmetic that the format defines, without the C maths library. */
#ifndef MCZ_NUMBERS_H
#define MCZ_NUMBERS_H

#include "context.h"

#ifdef __GNUC__
#define square_root __builtin_sqrt
#define absolute __builtin_fabs
#else
#include <math.h>
#define square_root sqrt
#define absolute fabs
#endif

/* The largest coordinate, scale or curve value. */
#define LARGEST_VALUE 1e9

enum { LARGEST_STEP_CODE = 4096, LARGEST_EXPONENT = 100 };

/* The values of a matrix: 3 rows of 4. */
enum { MATRIX = 12 };

static inline double from_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static inline double not_a_number(void) {
    return from_bits(UINT64_C(0x7FF8) << 48);
}

/* For exponents within 1022 of zero. */
static inline double power_of_two(int64_t exponent) {
    return from_bits((uint64_t)(exponent + 1023) << 52);
}

/* (1 + (code mod 64) / 64) 2^(code // 64), which is how a double's bits count. */
static inline double step_size(int64_t code) {
    return from_bits((uint64_t)(code + 1023 * 64) << 46);
}

/* False for NaN too. */
static inline bool is_tame(double value) {
    return absolute(value) <= LARGEST_VALUE;
}

/* The format's integers wrap round, where C's signed ones must not overflow. */
static inline int64_t wrapping_sum(int64_t a, int64_t b) {
    return (int64_t)((uint64_t)a + (uint64_t)b);
}

/* These two work on an array of double or of float. */
static inline double item_of(const void *array, size_t index, bool doubles) {
    return doubles ? ((const double *)array)[index] : ((const float *)array)[index];
}

static inline void set_item(void *array, size_t index, double value, bool doubles) {
    if (doubles)
        ((double *)array)[index] = value;
    else
        ((float *)array)[index] = (float)value;
}

static inline double dot(const double *a, const double *b, int count) {
    double sum = 0;
    for (int i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

#endif
