/* Memory and failure, which all parts of a decoder share.
 *
 * The first failure sticks. From then on every allocation gives NULL and every list is missing, so
 * a function may read several fields and check once, before it uses any pointer.
 */
#ifndef MCZ_CONTEXT_H
#define MCZ_CONTEXT_H

#include <string.h>

#include "mcz.h"

/* Gaps and damaged values are told by NaN, which these flags let the compiler rule out. */
#if defined(__FAST_MATH__) || defined(_M_FP_FAST) ||                                               \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "mcz needs NaN. Compile its sources without -ffast-math, -ffinite-math-only and /fp:fast."
#endif

#ifdef __cplusplus
#define RESTRICT __restrict
#else
#define RESTRICT restrict
#endif

/* The web player's download is kept small. It asks for no doubles, and copies all that it is shown,
 * so it also does without the code that protects a caller's pointers and arrays from a restart. */
#ifdef MCZ_FOR_WEB
enum { FOR_WEB = 1 };
#else
enum { FOR_WEB = 0 };
#endif

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* tables.c defines this too, since it includes no header of ours. */
#ifndef MCZ_BYTES
#define MCZ_BYTES
typedef struct Bytes {
    const uint8_t *data;
    size_t size;
} Bytes;
#endif

typedef struct Context {
    mcz_options options;
    size_t bytes_held;
    mcz_status status;
} Context;

/* Allocations that are freed together. */
typedef struct Arena {
    Context *context;
    struct Allocation *latest;
} Arena;

/* Zeroed memory for a file or stream, which must start with its Context. */
mcz_status mcz_new_context(const mcz_options *options, size_t size, Context **context);
void mcz_free_context(Context *context);

/* Records `status` as the failure unless `condition` holds. Tells whether all is still well. */
bool mcz_check(Context *context, bool condition, mcz_status status);

/* `count` zeroed items, or NULL after a failure. A count of 0 gives a pointer too. */
void *mcz_allocate(Arena *arena, uint64_t count, size_t size);
#define NEW(arena, Type, count) ((Type *)mcz_allocate(arena, (uint64_t)(count), sizeof(Type)))

/* The same for doubles that start on a cache line, where vectors load fastest. */
double *mcz_allocate_aligned(Arena *arena, uint64_t count);

/* Frees all that the arena holds. It can then be used again. */
void mcz_release(Arena *arena);

#endif
