/* `FieldWriter`'s lists, where they are so short that NumPy's calls would take all the time. */
#include "symbols.h"

enum { LONGEST_LIST = 1024, GENERAL_TABLES = 64, TABLE_BITS = 6 };

/* The general tables: [table][TOKENS + 1] and [table][TOKENS], as in `Tables`. */
typedef struct General {
    const int64_t *edges;
    const double *costs;
} General;

static unsigned bit_length(uint64_t value) {
    unsigned length = 0;
    while (value >> length) length++;
    return length;
}

static Symbol *put_number(Symbol *next, size_t number) {
    unsigned size = bit_length(number + 1), length = bit_length(size);
    for (unsigned more = length; more--;) next = put_bits(next, more != 0, 1);
    return put_bits(put_bits(next, size, length - 1), number + 1, size - 1);
}

/* Every `stride`th of `values`, `count` in all. */
static Symbol *put_list(Symbol *next, const int64_t *values, size_t count, size_t stride,
                        General general) {
    if (!count) return next;
    double seen[TOKENS] = {0}, least = 0;
    unsigned top = 0, best = 0;
    bool signs = false;
    for (size_t i = 0; i < count; i++) {
        unsigned token = token_of(magnitude_of(values[i * stride]));
        seen[token]++;
        top = MAX(top, token);
        signs |= values[i * stride] < 0;
    }
    next = put_bits(next, top != 0, 1);
    if (!top) return next;
    for (unsigned table = 0; table < GENERAL_TABLES; table++) {
        double cost = 0;
        for (unsigned t = 0; t <= top; t++) cost += seen[t] * general.costs[table * TOKENS + t];
        if (table && cost >= least) continue;
        least = cost;
        best = table;
    }
    next = put_bits(put_bits(next, best, TABLE_BITS), signs, 1);
    const int64_t *edges = general.edges + best * (TOKENS + 1);
    for (size_t i = 0; i < count; i++)
        next = put_value(next, values[i * stride], edges, signs ? SLOTS / 2 : SLOTS);
    return next;
}

static Symbol *put_sparse(Symbol *next, const int64_t *values, size_t count, General general) {
    int64_t gaps[LONGEST_LIST], present[LONGEST_LIST];
    size_t changes = 0, kept = 0;
    for (size_t i = 0, after_change = 0; i < count; i++) {
        if (values[i]) present[kept++] = values[i];
        if ((values[i] != 0) == changes % 2) continue;
        gaps[changes++] = (int64_t)(i - after_change);
        after_change = i + 1;
    }
    next = put_number(next, changes);
    next = put_list(next, gaps, (changes + 1) / 2, 2, general);
    next = put_list(next, gaps + 1, changes / 2, 2, general);
    return put_list(next, present, kept, 1, general);
}

/* `FieldWriter.sparse` or `FieldWriter.integers`. It makes at most 8 symbols for each value and 16
 * more, and gives their number. */
MCZ_API int64_t mcz_list_symbols(const int64_t *values, size_t count, bool sparse,
                                 const int64_t *edges, const double *costs, Symbol *symbols) {
    if (count > LONGEST_LIST) return OUT_OF_RANGE;
    for (size_t i = 0; i < count; i++)
        if (magnitude_of(values[i]) >> MAGNITUDE_BITS) return OUT_OF_RANGE;
    General general = {edges, costs};
    if (sparse) return put_sparse(symbols, values, count, general) - symbols;
    return put_list(symbols, values, count, 1, general) - symbols;
}
