/* Frame mode: each frame is the one before plus residuals, which earlier residuals predict. */
#ifndef MCZ_FRAMES_H
#define MCZ_FRAMES_H

#include "track.h"

/* What a channel's earlier residuals tell, as running means in 256ths. */
typedef struct History {
    int64_t of_residuals[5];
    int64_t of_misses[4]; /* How far the predictions were off. */
    int64_t prediction;
} History;

/* The state after a frame. It carries over from block to block until the next key frame. */
typedef struct FrameContexts {
    uint32_t channels;
    History *histories;
    int64_t of_all_misses[2];
    uint8_t *classes[FRAME_OUTPUTS]; /* Of the next residual's size and sign, and of the nudge. */
    const Network *network;
    const Kernels *kernels;
    Batch batch;
} FrameContexts;

enum { SIZE_CLASS, SIGN_CLASS, NUDGE_CLASS };

static inline uint32_t plus_count(unsigned sign_class) {
    return 1024 * sign_class + 512;
}

/* The estimated rounding error, in steps. */
static inline double nudge(int nudge_class) {
    return (nudge_class - 32) / 32.0;
}

/* In frame_contexts.c. */

/* The contexts after a key frame. */
FrameContexts *mcz_frame_contexts(uint32_t channels, const Network *network, const Kernels *kernels,
                                  Arena *arena);

/* Moves on by a frame whose residuals are the predictions plus `misses`. */
void mcz_advance_frame(FrameContexts *contexts, const int64_t *misses);

/* In frames.c. */

typedef struct FrameRun {
    int64_t code;
    double *positions;       /* The sums of the residuals so far. */
    double *latest;          /* The channels in the last frame, for holds. */
    FrameContexts *contexts; /* NULL in the paper's coding. */
} FrameRun;

/* Reads a key frame into frame 0 of `rows`, and starts `run` in `arena`.
 * `network` is NULL in the paper's coding. */
void mcz_read_key_frame(Reader *reader, FrameRun *run, Rows rows, const Network *network,
                        const Kernels *kernels, Arena *arena);

/* Reads the coefficients of the frames from `first` on into `rows`, which come as zeros. */
void mcz_read_frames(Reader *reader, const Track *track, FrameRun *run, Rows rows, uint32_t first);

#endif
