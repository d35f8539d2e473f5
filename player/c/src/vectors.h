/* The widest vectors that the target has: AVX2, SSE2, NEON or WebAssembly SIMD.
 *
 * GCC and Clang let C's operators work on them. For other compilers and targets a vector is a
 * single number, so the same code serves. Define MCZ_AVX2 first to get AVX2 without a flag.
 */
#ifndef MCZ_VECTORS_H
#define MCZ_VECTORS_H

#include "numbers.h"

#undef VECTOR_SIZE
#undef VECTOR_ROOTS
#undef VECTOR_DOT_PAIRS

#if !defined(__GNUC__) || defined(MCZ_NO_VECTORS)
#define VECTOR_SIZE 0
#elif defined(MCZ_AVX2) || defined(__AVX2__)
#include <immintrin.h>
#define VECTOR_SIZE 32
#define VECTOR_ROOTS(v) _mm256_sqrt_pd(v)
#define VECTOR_DOT_PAIRS(a, b) _mm256_madd_epi16((__m256i)(a), (__m256i)(b))
#elif defined(__SSE2__)
#include <emmintrin.h>
#define VECTOR_SIZE 16
#define VECTOR_ROOTS(v) _mm_sqrt_pd(v)
#define VECTOR_DOT_PAIRS(a, b) _mm_madd_epi16((__m128i)(a), (__m128i)(b))
#elif defined(__aarch64__) && defined(__AARCH64EL__)
#include <arm_neon.h>
#define VECTOR_SIZE 16
#define VECTOR_ROOTS(v) vsqrtq_f64((float64x2_t)(v))
#define VECTOR_DOT_PAIRS(a, b)                                                                     \
    vpaddq_s32(vmull_s16(vget_low_s16((int16x8_t)(a)), vget_low_s16((int16x8_t)(b))),              \
               vmull_high_s16((int16x8_t)(a), (int16x8_t)(b)))
#elif defined(__wasm_simd128__)
#include <wasm_simd128.h>
#define VECTOR_SIZE 16
#define VECTOR_ROOTS(v) wasm_f64x2_sqrt((v128_t)(v))
#define VECTOR_DOT_PAIRS(a, b) wasm_i32x4_dot_i16x8((v128_t)(a), (v128_t)(b))
#else
#define VECTOR_SIZE 0
#endif

/* A name with the vectors' size at its end. Where all sources are compiled as one file, this header
 * is read once for each size, and its names must differ. */
#define WITH_VECTORS(name) JOINED_EXPANDED(name##_, VECTOR_SIZE)
#define JOINED_EXPANDED(a, b) JOINED(a, b)
#define JOINED(a, b) a##b
#define Doubles WITH_VECTORS(Doubles)
#define Floats WITH_VECTORS(Floats)
#define Ints WITH_VECTORS(Ints)
#define Words WITH_VECTORS(Words)
#define DOUBLE_LANES WITH_VECTORS(DOUBLE_LANES)
#define INT_LANES WITH_VECTORS(INT_LANES)
#define load WITH_VECTORS(load)
#define store WITH_VECTORS(store)
#define repeated WITH_VECTORS(repeated)
#define roots WITH_VECTORS(roots)
#define larger WITH_VECTORS(larger)
#define dot_pairs WITH_VECTORS(dot_pairs)
#define float_bits WITH_VECTORS(float_bits)

#if VECTOR_SIZE
#define VECTOR __attribute__((vector_size(VECTOR_SIZE)))
#else
#define VECTOR
#endif

typedef double Doubles VECTOR;
typedef float Floats VECTOR;
typedef int32_t Ints VECTOR;
typedef uint32_t Words VECTOR;

enum {
    DOUBLE_LANES = sizeof(Doubles) / sizeof(double),
    INT_LANES = sizeof(Ints) / sizeof(int32_t)
};

/* Unrolls the loop that follows, so that its vectors stay in registers. */
#if defined(__clang__)
#define UNROLLED _Pragma("unroll")
#elif defined(__GNUC__)
#define UNROLLED _Pragma("GCC unroll 16")
#else
#define UNROLLED
#endif

static inline Doubles load(const double *from) {
    Doubles vector;
    memcpy(&vector, from, sizeof vector);
    return vector;
}

static inline void store(double *to, Doubles vector) {
    memcpy(to, &vector, sizeof vector);
}

static inline Doubles repeated(double value) {
    return value - (Doubles){0};
}

#if VECTOR_SIZE

static inline Doubles roots(Doubles vector) {
    return (Doubles)VECTOR_ROOTS(vector);
}

static inline Doubles larger(Doubles a, Doubles b) {
    Ints first = (Ints)(a > b);
    return (Doubles)(((Ints)a & first) | ((Ints)b & ~first));
}

/* Each lane holds two signed numbers of 16 bits. Gives low times low plus high times high. */
static inline Ints dot_pairs(Words a, Words b) {
    return (Ints)VECTOR_DOT_PAIRS(a, b);
}

/* The bits of each number as a float. */
static inline Ints float_bits(Ints numbers) {
    return (Ints) __builtin_convertvector(numbers, Floats);
}

#else

static inline Doubles roots(Doubles vector) {
    return square_root(vector);
}

static inline Doubles larger(Doubles a, Doubles b) {
    return MAX(a, b);
}

static inline Ints dot_pairs(Words a, Words b) {
    return (int16_t)a * (int16_t)b + (int16_t)(a >> 16) * (int16_t)(b >> 16);
}

static inline Ints float_bits(Ints numbers) {
    float number = (float)numbers;
    memcpy(&numbers, &number, sizeof numbers);
    return numbers;
}

#endif
#endif
