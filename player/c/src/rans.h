/* The entropy decoder (Duda, "Asymmetric numeral systems", 2013), its tokens and its tables.
 *
 * Past the end of its bytes it gives zeros, so callers bound their counts.
 */
#ifndef MCZ_RANS_H
#define MCZ_RANS_H

#include "context.h"

enum {
    SLOT_BITS = 16,
    SLOTS = 1 << SLOT_BITS,
    TOKENS = 98,
    PLAIN_TOKENS = 8, /* These have no extra bits. */
    LOWEST_STATE = 1 << 22,
    GUESS_SHIFT = 8
};

typedef struct Rans {
    uint32_t state;
    const uint8_t *next, *end;
} Rans;

typedef struct TokenTable {
    uint8_t guesses[SLOTS >> GUESS_SHIFT]; /* The lowest token among each run of slots. */
    uint32_t starts[TOKENS + 1];
} TokenTable;

Rans mcz_start_rans(Bytes payload);

/* `counts[0]` is not read: token 0 has the slots that are left. */
void mcz_make_table(TokenTable *table, const uint32_t counts[TOKENS]);
void mcz_general_table(TokenTable *table, unsigned index);

static inline unsigned extra_bits(unsigned token) {
    return token < PLAIN_TOKENS ? 0 : (token - 4) / 2;
}

static inline uint64_t token_floor(unsigned token) {
    return token < PLAIN_TOKENS ? token : (uint64_t)(2 + token % 2) << extra_bits(token);
}

/* Moves past the symbol that has `count` slots from `start`. */
static inline void rans_advance(Rans *rans, uint32_t start, uint32_t count) {
    uint32_t state = count * (rans->state >> SLOT_BITS) + rans->state % SLOTS - start;
    if (rans->end - rans->next >= 2) {
        /* A symbol uses two bytes at most. How many is unpredictable, so there is no branch. */
        unsigned bytes = (unsigned)(state < LOWEST_STATE) + (state < LOWEST_STATE >> 8);
        uint32_t pair = (uint32_t)rans->next[0] << 8 | rans->next[1];
        state = state << 8 * bytes | pair >> (16 - 8 * bytes);
        rans->next += bytes;
    } else if (state < LOWEST_STATE && rans->next < rans->end) {
        state = state << 8 | *rans->next++;
    }
    rans->state = state;
}

/* Up to 16 bits. */
static inline uint32_t rans_piece(Rans *rans, unsigned bits) {
    unsigned spare = SLOT_BITS - bits;
    uint32_t piece = rans->state % SLOTS >> spare;
    rans_advance(rans, piece << spare, 1u << spare);
    return piece;
}

/* Up to 64 bits. */
static inline uint64_t rans_bits(Rans *rans, unsigned count) {
    uint64_t value = 0;
    for (unsigned done = 0; done < count; done += SLOT_BITS)
        value |= (uint64_t)rans_piece(rans, MIN(count - done, SLOT_BITS)) << done;
    return value;
}

static inline unsigned rans_token(Rans *rans, const TokenTable *table) {
    uint32_t slot = rans->state % SLOTS;
    unsigned token = table->guesses[slot >> GUESS_SHIFT];
    while (table->starts[token + 1] <= slot) token++;
    rans_advance(rans, table->starts[token], table->starts[token + 1] - table->starts[token]);
    return token;
}

/* A token, then a sign whose plus has `plus` slots, then the extra bits. */
static inline int64_t rans_value(Rans *rans, const TokenTable *table, uint32_t plus) {
    unsigned token = rans_token(rans, table);
    /* Zero has no sign. A plus that has all the slots reads nothing, which saves a branch. */
    plus = token ? plus : SLOTS;
    uint32_t minus = 0 - (uint32_t)(rans->state % SLOTS >= plus);
    rans_advance(rans, plus & minus, plus + ((SLOTS - 2 * plus) & minus));
    int64_t magnitude = token;
    if (token >= PLAIN_TOKENS)
        magnitude = (int64_t)(token_floor(token) + rans_bits(rans, extra_bits(token)));
    return (magnitude ^ (int32_t)minus) - (int32_t)minus;
}

#endif
