/* Blending between frames, which files, decoded takes and shots share. */
#ifndef MCZ_SAMPLE_H
#define MCZ_SAMPLE_H

#include "context.h"

/* A time: `share` of the way from frame `first` to the next. At the last frame, `share` is 0. */
typedef struct Moment {
    uint32_t first;
    double share;
} Moment;

/* What is blended: some frames of a take. */
typedef struct Frames {
    mcz_arrays arrays;
    size_t joints, curves;
} Frames;

/* Some joints or curves in a row. */
typedef struct Slice {
    size_t first, count;
} Slice;

struct mcz_decoded {
    Context context;
    Arena arena;
    Frames frames;
    uint32_t frame_count;
    double fps;
};

Moment mcz_moment(double seconds, double fps, uint32_t frame_count);

/* Writes one frame of some joints and curves to the start of the arrays of `out`. */
void mcz_blend(const Frames *frames, Moment moment, Slice joints, Slice curves,
               const mcz_arrays *out);

/* In world.c. The world matrix of one joint at a moment, times `offset`. It needs no room for the
 * other joints, and visits only the joint's ancestors. */
void mcz_joint_matrix(const mcz_skeleton *skeleton, const Frames *frames, Moment moment,
                      uint32_t joint, const double *offset, double *matrix);

#endif
