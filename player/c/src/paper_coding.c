/* The entropy coder of Hou, Chau, Magnenat-Thalmann and He, "Low-Latency Compression of Mocap Data
 * Using Learned Spatial Decorrelation Transform": for each vector a count, then Huffman-coded
 * places and values. */
#include "clips.h"
#include "prefix_codes.h"

static void read_code(Reader *reader, PrefixCode *code) {
    uint8_t lengths[TOKENS] = {0};
    uint32_t count = mcz_number(reader, TOKENS);
    const int64_t *given = mcz_bounded_list(reader, count, 0, LONGEST_CODE);
    for (uint32_t i = 0; given && i < count; i++) lengths[i] = (uint8_t)given[i];
    mcz_make_code(code, lengths, TOKENS);
}

static int64_t read_magnitude(BitReader *bits, const PrefixCode *code) {
    unsigned token = mcz_read_symbol(bits, code);
    return (int64_t)(token_floor(token) + mcz_read_field(bits, extra_bits(token)));
}

void mcz_read_paper_vectors(Reader *reader, const Track *track, Rows rows, const Clips *clips,
                            uint32_t first) {
    bool by_axis = track->width == POINT_WIDTH && rows.channels % POINT_WIDTH == 0;
    uint32_t axes = by_axis ? POINT_WIDTH : 1, width = rows.channels / axes;
    uint32_t vectors = axes * (clips ? clips->count : rows.frames - first);
    uint32_t length = width * (clips ? clips->longest : 1), count_bits = 0;
    while (length >> count_bits) count_bits++;
    PrefixCode gaps, magnitudes;
    read_code(reader, &gaps);
    read_code(reader, &magnitudes);
    /* All the counts come first, so they have a reader of their own. */
    BitReader counts = {.bytes = mcz_blob(reader), .top_first = true}, bits = counts;
    bits.place = (size_t)vectors * count_bits;
    for (uint32_t vector = 0; vector < vectors && !failed(reader); vector++) {
        Clip clip = {.start = first + vector / axes, .length = 1};
        if (clips) clip = clips->each[vector / axes];
        int64_t place = -1;
        for (uint64_t left = mcz_read_field(&counts, count_bits); left; left--) {
            place += 1 + read_magnitude(&bits, &gaps);
            int64_t value = read_magnitude(&bits, &magnitudes);
            if (mcz_read_field(&bits, 1)) value = -value;
            if (!mcz_require(reader, place < length && !bits.broken)) return;
            uint32_t row = (uint32_t)place / width;
            uint32_t channel = (uint32_t)place % width * axes + vector % axes;
            if (row < clip.length)
                rows.values[channel * rows.stride + clip.start + row] = (double)value;
        }
        mcz_require(reader, !counts.broken);
    }
}
