/* The check once more, for x86-64 processors that have AVX2. */
#include "pose_check.h"

#ifdef MCZ_MAY_USE_AVX2
#include "avx2_begin.h"

#define RUN_CHECK mcz_check_with_avx2
#include "pose_errors.h"

#include "avx2_end.h"
#endif
