/* The loops that use vector instructions. On x86-64 there are two sets, chosen at run time. */
#ifndef MCZ_KERNELS_H
#define MCZ_KERNELS_H

#include "networks.h"

/* MinGW's GCC does not align the stack for AVX. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__AVX2__) && !defined(MCZ_NO_VECTORS) &&  \
    !defined(MCZ_NO_AVX2) && (defined(__clang__) || !defined(_WIN32))
#define MCZ_MAY_USE_AVX2
#endif

enum {
    /* Rows of doubles have room for a multiple of this many, so no loop needs a remainder. */
    ROW_PADDING = 16,
    /* So many frames are worked on at a time, which keeps all channels in the nearest cache. */
    TILE = 32,
    POSE_WIDTH = 10,
    POINT_WIDTH = 3
};

static inline size_t padded_row(size_t count) {
    return (count + ROW_PADDING - 1) / ROW_PADDING * ROW_PADDING;
}

typedef struct Term {
    const double *row;
    double weight;
} Term;

/* Two channels times a matrix, which is listed by rows. */
typedef struct Butterfly {
    uint32_t first, second;
    double matrix[4];
} Butterfly;

/* A bone between points. Each end is the first of three moving channels. */
typedef struct RigidBone {
    uint32_t joint, parent;
    double length, share;
} RigidBone;

/* Some frames of the moving channels: frame `f` of channel `c` is at `values[c * stride + f]`. */
typedef struct Rows {
    double *values;
    size_t stride;
    uint32_t channels, frames;
} Rows;

/* The ten channels of a bone over a tile: `rows[kind][frame] + offsets[kind]`. */
typedef struct BoneChannels {
    const double *rows[POSE_WIDTH];
    double offsets[POSE_WIDTH];
} BoneChannels;

typedef struct Kernels {
    /* The outputs for the first `count` values of a batch. */
    void (*run_clip_network)(const Network *network, Batch *batch, uint32_t count);
    void (*run_frame_network)(const Network *network, Batch *batch, uint32_t count);
    /* The first `width` entries of the weighted sum of some rows. */
    void (*sum_rows)(double *sum, size_t width, const Term *terms, size_t count);
    /* Multiplies each channel by its gain, and applies the butterflies from the last to the first. */
    void (*mix)(Rows rows, const double *gains, const Butterfly *butterflies, size_t count);
    /* `pulls` is room for 3 ROW_PADDING doubles a bone. */
    void (*straighten)(Rows rows, const RigidBone *bones, size_t count, double *pulls);
    /* A bone's rotation, translation and scale, by [kind][frame]. The offsets must include the
     * bone's own. Tells whether all are values that a take can have. */
    bool (*pose_bone)(double pose[POSE_WIDTH][TILE], const BoneChannels *channels, uint32_t frames,
                      const double rest[4], double reach);
} Kernels;

const Kernels *mcz_best_kernels(void);
bool mcz_has_avx2(void);
extern const Kernels mcz_avx2_kernels;

#endif
