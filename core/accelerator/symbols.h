/* Values as the symbols that rANS codes. */
#ifndef MCZ_SYMBOLS_H
#define MCZ_SYMBOLS_H

#include "setup.h"

enum { MAGNITUDE_BITS = 48 };

/* `count` of the slots, from `start`. */
typedef struct Symbol {
    uint32_t start, count;
} Symbol;

static inline uint64_t magnitude_of(int64_t value) {
    return value < 0 ? 0 - (uint64_t)value : (uint64_t)value;
}

static inline unsigned token_of(uint64_t magnitude) {
    if (magnitude < PLAIN_TOKENS) return (unsigned)magnitude;
    unsigned extra = 2;
    while (magnitude >> extra > 3) extra++;
    return 2 * extra + 2 + (unsigned)(magnitude >> extra);
}

/* These two write at `next`, and give the end of what they wrote. */

/* The lowest `count` bits, 16 to a symbol. */
static inline Symbol *put_bits(Symbol *next, uint64_t bits, unsigned count) {
    for (unsigned done = 0; done < count; done += SLOT_BITS) {
        unsigned spare = SLOT_BITS - MIN(count - done, SLOT_BITS);
        *next++ = (Symbol){(uint32_t)(bits >> done << spare) % SLOTS, 1u << spare};
    }
    return next;
}

/* Up to 5 symbols: a token, a sign whose plus has `plus` slots, and the extra bits. `edges` has
 * where each token's slots start. The value must be within MAGNITUDE_BITS. */
static inline Symbol *put_value(Symbol *next, int64_t value, const int64_t *edges, uint32_t plus) {
    uint64_t magnitude = magnitude_of(value);
    unsigned token = token_of(magnitude);
    *next++ = (Symbol){(uint32_t)edges[token], (uint32_t)(edges[token + 1] - edges[token])};
    if (token) *next++ = value > 0 ? (Symbol){0, plus} : (Symbol){plus, SLOTS - plus};
    return put_bits(next, magnitude - token_floor(token), extra_bits(token));
}

#endif
