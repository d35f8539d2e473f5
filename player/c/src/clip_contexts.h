/* The contexts of a block of clips. Its rows are coded from the highest frequency down, and the
 * class of an integer follows from the magnitudes in the rows above it. */
#ifndef MCZ_CLIP_CONTEXTS_H
#define MCZ_CLIP_CONTEXTS_H

#include "clips.h"

enum { ENDS = 18, CONTEXT_REACH = 20, LARGEST_MAGNITUDE = 4095, LARGEST_IN_CLIP_SUM = 7 };

/* The row counts at which a clip or a channel may end. */
extern const uint16_t mcz_ends[ENDS];

/* Sums of magnitudes over one row and all above it. */
typedef struct RowSums {
    int32_t *each;       /* [clip + 1][channel + 1], with a border of zeros. */
    int32_t *by_clip;    /* Over the channels, each counted as LARGEST_IN_CLIP_SUM at most. */
    int32_t *by_channel; /* Over the clips. */
} RowSums;

typedef struct ClipContexts {
    const Clips *clips;
    const Network *network;
    const Kernels *kernels;
    uint32_t channels, across;
    size_t row_size;
    RowSums above[CONTEXT_REACH + 2]; /* [0] is the present row, [1] the one above, and so on. */
    uint32_t row;
    uint32_t *coded, coded_count; /* The channels that reach the present row. */
    int32_t *channel_inputs[2];   /* For each of those. */
    uint8_t *classes;             /* Of the present row's integers, by [clip][coded channel]. */
    Batch batch;
} ClipContexts;

/* `clips` must have its ends. The present row starts just above the highest. */
ClipContexts *mcz_clip_contexts(const Clips *clips, uint32_t channels, const Network *network,
                                const Kernels *kernels, Arena *arena);

/* Moves down one row and finds its classes. Gives their number. */
size_t mcz_classify_next_row(ClipContexts *contexts);

/* Whether the present row has integers of this clip. The first clip's means are a list. */
static inline bool has_row(const ClipContexts *contexts, uint32_t clip) {
    return contexts->row < contexts->clips->each[clip].rows && (contexts->row || clip);
}

/* Takes in an integer of the present row. Zeros may be left out. */
static inline void learn(ClipContexts *contexts, uint32_t clip, uint32_t channel,
                         uint64_t magnitude) {
    int32_t size = (int32_t)MIN(magnitude, LARGEST_MAGNITUDE);
    contexts->above[0].each[(clip + 1) * contexts->across + channel + 1] += size;
    contexts->above[0].by_clip[clip] += MIN(size, LARGEST_IN_CLIP_SUM);
    contexts->above[0].by_channel[channel] += size;
}

#endif
