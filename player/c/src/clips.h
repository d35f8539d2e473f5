/* Clip mode: a DCT over each clip of a block.
 *
 * The block is decoded in place. Row `k` of a clip's integers is first kept, as a double, where the
 * clip's frame `k` will be.
 */
#ifndef MCZ_CLIPS_H
#define MCZ_CLIPS_H

#include "track.h"

enum { MOST_CLIPS = 128, LONGEST_LAP = 32 };

typedef struct Clip {
    uint32_t start, length;
    uint32_t rows; /* The rest are zeros. */
    uint32_t lap;  /* How many frames on either side of its start are filtered. */
    double step;
} Clip;

typedef struct Clips {
    Clip each[MOST_CLIPS];
    uint32_t count, longest;
    bool cyclic;
    uint32_t *channel_rows; /* The same as a clip's `rows`, for each channel. May be NULL. */
} Clips;

/* Reads a section's clips, and leaves the track's channels in `rows`, which come as zeros.
 * `network` is NULL in the paper's coding. */
void mcz_read_clips(Reader *reader, const Track *track, Rows rows, const Network *network,
                    const Kernels *kernels);

/* In clip_integers.c. Reads the ends and the integers, whose means still lack their predictions. */
void mcz_read_clip_integers(Reader *reader, Clips *clips, Rows rows, const Network *network,
                            const Kernels *kernels);

/* In temporal.c. Turns the integers into each frame's coefficients. */
void mcz_synthesise_clips(const Clips *clips, Rows rows, const Kernels *kernels, Arena *scratch);

/* In paper_coding.c. Reads the integers of `clips` into `rows`. If that is NULL, it reads those
 * of the frames from `first` on. */
void mcz_read_paper_vectors(Reader *reader, const Track *track, Rows rows, const Clips *clips,
                            uint32_t first);

#endif
