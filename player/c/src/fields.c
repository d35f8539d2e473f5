#include "fields.h"

#include "numbers.h"

Reader mcz_reader(Bytes payload, Arena *scratch) {
    return (Reader){mcz_start_rans(payload), payload.size, scratch};
}

bool mcz_require(Reader *reader, bool condition) {
    return mcz_check(reader->scratch->context, condition, MCZ_DAMAGED);
}

bool mcz_finish(Reader *reader) {
    return mcz_require(reader, !reader->rans.state && reader->rans.next == reader->rans.end);
}

uint64_t mcz_bits(Reader *reader, unsigned count) {
    return rans_bits(&reader->rans, count);
}

bool mcz_flag(Reader *reader) {
    return mcz_bits(reader, 1);
}

uint64_t mcz_long_number(Reader *reader, uint64_t most) {
    unsigned length = 0;
    while (length < 7 && mcz_flag(reader)) length++;
    unsigned size = (1u << length) + (unsigned)mcz_bits(reader, length) - 1;
    if (!mcz_require(reader, size < 64)) return 0;
    uint64_t value = (UINT64_C(1) << size) - 1 + mcz_bits(reader, size);
    return mcz_require(reader, value <= most) ? value : 0;
}

uint32_t mcz_number(Reader *reader, uint32_t most) {
    return (uint32_t)mcz_long_number(reader, most);
}

int64_t mcz_integer(Reader *reader, uint64_t most) {
    uint64_t folded = mcz_long_number(reader, 2 * most);
    return folded % 2 ? -(int64_t)(folded / 2) - 1 : (int64_t)(folded / 2);
}

double mcz_real(Reader *reader) {
    bool fraction = mcz_flag(reader);
    int64_t digits = mcz_integer(reader, ANY_INTEGER);
    if (fraction) return (double)digits / (double)(mcz_long_number(reader, ANY_NUMBER) + 1);
    int64_t exponent = mcz_integer(reader, 1200), top = exponent;
    for (int64_t rest = digits; rest; rest /= 2) top++;
    if (!mcz_require(reader, top <= 1023)) return 0;
    /* In two halves, since 2^exponent alone may be too small for a double. */
    return (double)digits * power_of_two(exponent / 2) * power_of_two(exponent - exponent / 2);
}

double mcz_frame_rate(Reader *reader) {
    double fps = mcz_real(reader);
    mcz_require(reader, fps >= 1e-3 && fps <= 1e6);
    return fps;
}

double mcz_grid(Reader *reader) {
    return power_of_two(mcz_integer(reader, LARGEST_EXPONENT));
}

int64_t *mcz_list(Reader *reader, size_t count) {
    int64_t *values = NEW(reader->scratch, int64_t, count);
    if (values && count && mcz_flag(reader)) {
        TokenTable table;
        mcz_general_table(&table, (unsigned)mcz_bits(reader, 6));
        uint32_t plus = mcz_flag(reader) ? SLOTS / 2 : SLOTS;
        Rans rans = reader->rans;
        for (size_t i = 0; i < count; i++) values[i] = rans_value(&rans, &table, plus);
        reader->rans = rans;
    }
    return values;
}

/* Adds `offset` to all `values`, which must then lie in the range. */
static int64_t *within(Reader *reader, int64_t *values, size_t count, int64_t offset, int32_t least,
                       int32_t most) {
    bool inside = true;
    for (size_t i = 0; values && i < count; i++) {
        values[i] += offset;
        inside &= values[i] >= least && values[i] <= most;
    }
    return mcz_require(reader, inside) ? values : NULL;
}

int64_t *mcz_bounded_list(Reader *reader, size_t count, int32_t least, int32_t most) {
    return within(reader, mcz_list(reader, count), count, 0, least, most);
}

int64_t *mcz_centred(Reader *reader, size_t count, int32_t least, int32_t most) {
    int64_t middle = mcz_integer(reader, ANY_INTEGER);
    int64_t *values = count > 1 ? mcz_list(reader, count) : NEW(reader->scratch, int64_t, 1);
    return within(reader, values, count, middle, least, most);
}

Runs mcz_runs(Reader *reader, size_t count) {
    size_t changes = (size_t)mcz_long_number(reader, count);
    const int64_t *gaps[2];
    gaps[0] = mcz_list(reader, (changes + 1) / 2);
    gaps[1] = mcz_list(reader, changes / 2);
    int64_t *edges = NEW(reader->scratch, int64_t, changes + 1), place = -1;
    Runs runs = {edges, 0, 0};
    for (size_t i = 0; i < changes; i++) {
        if (failed(reader)) return runs;
        int64_t gap = gaps[i % 2][i / 2];
        edges[i] = place += gap + 1;
        mcz_require(reader, gap >= 0 && place < (int64_t)count);
    }
    if (failed(reader)) return runs;
    edges[changes] = (int64_t)count;
    for (; 2 * runs.count < changes; runs.count++)
        runs.places += (size_t)(edges[2 * runs.count + 1] - edges[2 * runs.count]);
    return runs;
}

uint8_t *mcz_mask(Reader *reader, size_t count, uint32_t *set) {
    Runs runs = mcz_runs(reader, count);
    uint8_t *mask = NEW(reader->scratch, uint8_t, count);
    for (const int64_t *run = runs.edges; mask && runs.count--; run += 2)
        memset(mask + run[0], 1, (size_t)(run[1] - run[0]));
    if (set) *set = (uint32_t)runs.places;
    return mask;
}

int64_t *mcz_sparse(Reader *reader, size_t count) {
    Runs runs = mcz_runs(reader, count);
    const int64_t *present = mcz_list(reader, runs.places);
    int64_t *values = NEW(reader->scratch, int64_t, count);
    for (const int64_t *run = runs.edges; values && runs.count--; run += 2)
        for (int64_t place = run[0]; place < run[1]; place++) values[place] = *present++;
    return values;
}

Bytes mcz_blob(Reader *reader) {
    size_t size = (size_t)mcz_long_number(reader, reader->size);
    uint8_t *data = NEW(reader->scratch, uint8_t, size + 1);
    /* The last piece has the closing 1 bit, alone or after a byte. */
    for (size_t i = 0; data && i <= size; i += 2) {
        uint64_t piece = mcz_bits(reader, size - i >= 2 ? 16 : 8 * (unsigned)(size - i) + 1);
        data[i] = (uint8_t)piece;
        if (i < size) data[i + 1] = (uint8_t)(piece >> 8);
    }
    return mcz_require(reader, data && data[size]) ? (Bytes){data, size} : (Bytes){NULL, 0};
}
