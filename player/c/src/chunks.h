/* The outermost layer: a signature, then chunks of a tag, a length, a payload and a checksum. */
#ifndef MCZ_CHUNKS_H
#define MCZ_CHUNKS_H

#include "context.h"

enum { SIGNATURE_SIZE = 4, LATEST_TAKES_VERSION = 2, SHOT_VERSION = 3, BASIS_VERSION = 1 };

enum {
    TAG_HEADER = 'H',
    TAG_TAKE = 'T',
    TAG_END = 'E',
    TAG_BASIS = 'B',
    TAG_SHOT = 'S',
    TAG_MEMBER = 'P',
    TAG_CLIPS = 'C',
    TAG_FRAMES = 'F',
    TAG_MORE_FRAMES = 'M',
    TAG_PAPER_CLIPS = 'c',
    TAG_PAPER_FRAMES = 'f'
};

typedef struct Chunk {
    Bytes payload;
    uint32_t checksum;
    uint8_t tag;
} Chunk;

static inline bool is_block(uint8_t tag) {
    return tag == TAG_CLIPS || tag == TAG_FRAMES || tag == TAG_MORE_FRAMES ||
           tag == TAG_PAPER_CLIPS || tag == TAG_PAPER_FRAMES;
}

/* The failure for a chunk that does not belong where it is. */
static inline mcz_status misplaced(uint8_t tag) {
    bool known = is_block(tag) || tag == TAG_HEADER || tag == TAG_TAKE || tag == TAG_END ||
                 tag == TAG_SHOT || tag == TAG_MEMBER;
    return known ? MCZ_DAMAGED : MCZ_TOO_NEW;
}

/* These three take a chunk off the front of `rest`, which stays as it is if they fail. */

/* Checks nothing but the length. */
mcz_status mcz_skip_chunk(Bytes *rest, Chunk *chunk);

/* The checksum starts from `seed`. */
mcz_status mcz_next_chunk(Bytes *rest, uint32_t seed, Chunk *chunk);

/* The signature, which starts with the three letters of `magic`, and the chunk after it.
 * A shot's signature is a failure, MCZ_IS_SHOT. */
mcz_status mcz_first_chunk(Bytes *rest, const char *magic, uint32_t *version, Chunk *chunk);

/* In sha256.c. The first 8 bytes of the hash, as a big-endian number. */
uint64_t mcz_digest(Bytes bytes);

#endif
