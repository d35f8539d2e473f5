/* Exceptions to the transform: parts that hold still, close a loop or are missing. */
#ifndef MCZ_HOLDS_H
#define MCZ_HOLDS_H

#include "track.h"

typedef struct Holds {
    uint8_t *kinds;             /* [part][frame], or NULL if there are none. */
    const int64_t *pin_changes; /* The pins are their running sums. */
} Holds;

/* A `key` block has no frame before it. */
Holds mcz_read_holds(Reader *reader, const Track *track, uint32_t frames, bool key);

/* `before` has each channel in the frame before the block, where that is not a key block. */
void mcz_apply_holds(Holds holds, const Track *track, Rows rows, const double *before);

#endif
