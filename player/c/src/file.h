/* An open file: where the blocks of each take are. */
#ifndef MCZ_FILE_H
#define MCZ_FILE_H

#include "decoder.h"

typedef struct Block {
    Chunk chunk;
    Span span;
} Block;

typedef struct Take {
    mcz_take shown;
    Reader layouts;
    const Block *blocks;
    size_t block_count;
} Take;

/* The two frames that mcz_sample last blended between. */
typedef struct FramePair {
    mcz_arrays arrays;
    const Take *take; /* NULL if there are none. */
    uint32_t first;
} FramePair;

struct mcz_file {
    Decoder decoder;
    Take *takes;
    uint32_t take_count;
    mcz_status damage;
    FramePair pair;
};

/* Makes a take the present one, and checks that these frames of it can be decoded at once. */
mcz_status mcz_prepare_range(mcz_file *file, uint32_t take, uint32_t first, uint32_t count);

#endif
