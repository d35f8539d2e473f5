/* The kernels for what every processor of the target has, and the choice of better ones. */
#include "kernel_loops.h"

static const Kernels usual_kernels = ALL_KERNELS;

#ifdef MCZ_MAY_USE_AVX2
#include <cpuid.h>

bool mcz_has_avx2(void) {
    enum { SAVES_SSE_AND_AVX = 6 };
    unsigned a, b, c, d;
    __cpuid(1, a, b, c, d);
    if (!(c & bit_OSXSAVE) || !(c & bit_AVX)) return false;
    /* The operating system must save the wide registers. If it does, leaf 7 exists. */
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0)); // NOLINT(portability-no-assembler)
    if ((a & SAVES_SSE_AND_AVX) != SAVES_SSE_AND_AVX) return false;
    __cpuid_count(7, 0, a, b, c, d);
    return b & bit_AVX2;
}
#endif

const Kernels *mcz_best_kernels(void) {
#ifdef MCZ_MAY_USE_AVX2
    if (mcz_has_avx2()) return &mcz_avx2_kernels;
#endif
    return &usual_kernels;
}
