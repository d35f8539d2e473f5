/* Canonical Huffman codes, which deflate and the paper's coding both use. */
#ifndef MCZ_PREFIX_CODES_H
#define MCZ_PREFIX_CODES_H

#include "context.h"

enum { LONGEST_CODE = 48, MOST_SYMBOLS = 288 };

typedef struct BitReader {
    Bytes bytes;
    size_t place;   /* In bits. */
    bool top_first; /* The order of bits in bytes and in fields. Deflate has the lowest first. */
    bool broken;    /* It ran out of bits or met an unknown code, and gives zeros. */
} BitReader;

typedef struct PrefixCode {
    uint16_t counts[LONGEST_CODE + 1]; /* Of the codes of each length. */
    uint16_t symbols[MOST_SYMBOLS];    /* In the order of their codes. */
} PrefixCode;

uint64_t mcz_read_field(BitReader *bits, unsigned count);

/* A length of 0 marks a symbol that is not used. */
void mcz_make_code(PrefixCode *code, const uint8_t *lengths, unsigned count);
unsigned mcz_read_symbol(BitReader *bits, const PrefixCode *code);

/* In inflate.c. Unpacks raw deflate that starts from the preset dictionary for names, and gives its
 * size, or SIZE_MAX if it is invalid or over `most`. With `out` NULL it only measures. */
size_t mcz_inflate(Bytes packed, uint8_t *out, size_t most);

#endif
