/* What the Python package's calls share. core/mcz/compiled is the other side of this folder. */
#ifndef MCZ_SETUP_H
#define MCZ_SETUP_H

#include "kernels.h"

/* It is filled once and then only read, so threads may share it. */
typedef struct Setup {
    Network clip_network, frame_network;
    const Kernels *kernels;
    bool has_avx2;
} Setup;

/* What a function gives in place of a count. */
enum { OUT_OF_MEMORY = -1, OUT_OF_RANGE = -2 };

MCZ_API size_t mcz_setup_size(void);
MCZ_API void mcz_fill_setup(Setup *setup);

/* A context on the stack that uses malloc, for the arenas of one call. */
Context mcz_plain_context(void);

/* The rows of `History.means`. */
enum { OF_RESIDUALS = 0, OF_MISSES = 5, OF_ALL_MISSES = 9, MEANS = 11 };

/* In entropy.c: `History.after` and `History.classes` for each frame of `residuals`.
 *
 * `state` is [MEANS + 1 + frames][channel]: the means, which are moved on in place, the prediction
 * for the first frame, and room for those after each. `classes` is [output][frame][channel]. */
MCZ_API int64_t mcz_follow_frames(const Setup *setup, const int64_t *residuals, size_t frames,
                                  uint32_t channels, int64_t *state, uint8_t *classes);

#endif
