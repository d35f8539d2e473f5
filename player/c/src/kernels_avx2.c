/* The kernels once more, for x86-64 processors that have AVX2. */
#include "kernels.h"

#ifdef MCZ_MAY_USE_AVX2
#include "avx2_begin.h"

#include "kernel_loops.h"

#include "avx2_end.h"

const Kernels mcz_avx2_kernels = ALL_KERNELS;
#endif
