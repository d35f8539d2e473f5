#include "rans.h"

Rans mcz_start_rans(Bytes payload) {
    Rans rans = {0, payload.data, payload.data + payload.size};
    while (rans.state < LOWEST_STATE && rans.next < rans.end)
        rans.state = rans.state << 8 | *rans.next++;
    return rans;
}

void mcz_make_table(TokenTable *table, const uint32_t counts[TOKENS]) {
    table->starts[0] = 0;
    table->starts[TOKENS] = SLOTS;
    for (unsigned token = TOKENS - 1; token > 0; token--)
        table->starts[token] = table->starts[token + 1] - counts[token];
    uint8_t token = 0;
    for (uint32_t run = 0; run < SLOTS >> GUESS_SHIFT; run++) {
        while (table->starts[token + 1] <= run << GUESS_SHIFT) token++;
        table->guesses[run] = token;
    }
}

/* The format defines these tables with integers of any size. No quotient lies close enough to a
 * whole number for doubles to round it otherwise, which a test shows for all 64 tables. */
void mcz_general_table(TokenTable *table, unsigned index) {
    double width = (double)((uint64_t)(2 + index % 2) << index / 2);
    uint32_t counts[TOKENS], above_next = 0;
    for (unsigned token = TOKENS - 1; token > 0; token--) {
        double share = width / (width + 8 * (double)(int64_t)token_floor(token));
        uint32_t above = (uint32_t)((SLOTS - TOKENS) * (share * share) * (share * share));
        counts[token] = 1 + above - above_next;
        above_next = above;
    }
    mcz_make_table(table, counts);
}
