/* Trained transforms: mixings, layers, and the basis files that hold one. */
#include "chunks.h"
#include "header.h"
#include "numbers.h"
#include "tables.h"

enum {
    BUTTERFLIES_PER_CHANNEL = 128,
    LARGEST_TURN = 255,
    LARGEST_GAIN = 255,
    MOST_PAPER_JOINTS = 512
};

Butterfly mcz_butterfly(uint32_t first, uint32_t second, double forth, double back) {
    double a = 1 / square_root(1 + forth * forth), b = 1 / square_root(1 + back * back);
    return (Butterfly){first, second, {a, -back * b, forth * a, b}};
}

static double tangent(int64_t turn) {
    return (double)turn * absolute((double)turn) / 256;
}

void mcz_read_mixing(Reader *reader, uint32_t channels, Mixing *mixing, Arena *arena) {
    /* A real butterfly takes more than a bit, so a small chunk cannot ask for much work. */
    uint32_t count =
        mcz_number(reader, (uint32_t)MIN(BUTTERFLIES_PER_CHANNEL * channels, 8 * reader->size));
    const int64_t *advances = mcz_bounded_list(reader, count, 0, (int32_t)channels);
    const int64_t *distances = mcz_bounded_list(reader, count, 0, (int32_t)channels);
    const int64_t *forth = mcz_bounded_list(reader, count, -LARGEST_TURN, LARGEST_TURN);
    const int64_t *differences = mcz_list(reader, count);
    const int64_t *gains = mcz_centred(reader, channels, -LARGEST_GAIN, LARGEST_GAIN);
    mixing->butterfly_count = count;
    mixing->butterflies = NEW(arena, Butterfly, count);
    mixing->gains = NEW(arena, int16_t, channels);
    if (failed(reader)) return;
    for (uint32_t i = 0, first = 0; i < count; i++) {
        first = (first + (uint32_t)advances[i]) % channels;
        uint32_t second = first + 1 + (uint32_t)distances[i];
        int64_t back = forth[i] + differences[i];
        mcz_require(reader, second < channels && back >= -LARGEST_TURN && back <= LARGEST_TURN);
        mixing->butterflies[i] = mcz_butterfly(first, second, tangent(forth[i]), tangent(back));
    }
    for (uint32_t i = 0; i < channels; i++) mixing->gains[i] = (int16_t)gains[i];
}

static double *read_matrices(Reader *reader, uint32_t joints, Arena *arena) {
    if (!mcz_require(reader, joints <= MOST_PAPER_JOINTS)) return NULL;
    int32_t one = 1 << mcz_bits(reader, 4);
    uint32_t count = POINT_WIDTH * joints * joints;
    const int64_t *entries = mcz_bounded_list(reader, count, -one, one);
    double *matrices = NEW(arena, double, count);
    for (uint32_t i = 0; matrices && i < count; i++) matrices[i] = (double)entries[i] / one;
    return matrices;
}

void mcz_read_layer(Reader *reader, const Header *header, mcz_profile profile, Layer *layer,
                    Arena *arena) {
    uint32_t joints = header->shown.skeleton.joint_count, width = header->width;
    if (profile == MCZ_PAPER) {
        layer->matrices = read_matrices(reader, joints, arena);
        return;
    }
    const uint8_t *by_kind = mcz_mask(reader, width * joints, &layer->channel_count);
    uint32_t *next = layer->channels = NEW(arena, uint32_t, layer->channel_count);
    for (uint32_t channel = 0; next && channel < width * joints; channel++)
        if (by_kind[channel % width * joints + channel / width]) *next++ = channel;
    mcz_read_mixing(reader, layer->channel_count, &layer->mixing, arena);
}

/* Reads what the basis was trained for, which must be what the header has. */
static void match_header(Reader *reader, const mcz_header *header) {
    mcz_skeleton trained;
    bool same = mcz_number(reader, MCZ_POSITIONS) == (uint32_t)header->content;
    same &= mcz_number(reader, MCZ_PAPER) == (uint32_t)header->profile;
    mcz_read_skeleton(reader, false, &trained, reader->scratch);
    if (failed(reader)) return;
    same &= trained.joint_count == header->skeleton.joint_count;
    if (same && header->profile == MCZ_BEST)
        same = !memcmp(trained.parents, header->skeleton.parents,
                       trained.joint_count * sizeof *trained.parents);
    mcz_check(reader->scratch->context, same, MCZ_WRONG_BASIS);
}

void mcz_load_basis(Header *header, Arena *arena, Arena *scratch) {
    static const Bytes *const built_in[] = {&mcz_cmu_positions_paper, &mcz_cmu_positions,
                                            &mcz_cmu_pose};
    Context *context = arena->context;
    Bytes file = {(const uint8_t *)context->options.basis, context->options.basis_size};
    if (header->origin == BUILT_IN_BASIS)
        file = *built_in[header->built_in];
    else if (header->origin != EXTERNAL_BASIS || !mcz_check(context, file.data, MCZ_NEEDS_BASIS) ||
             !mcz_check(context, mcz_digest(file) == header->digest, MCZ_WRONG_BASIS))
        return;
    Chunk chunk;
    uint32_t version;
    bool whole = !mcz_first_chunk(&file, "MCB", &version, &chunk) && version == BASIS_VERSION &&
                 chunk.tag == TAG_BASIS && !file.size;
    if (!whole) {
        mcz_check(context, false, MCZ_WRONG_BASIS);
        return;
    }
    Reader reader = mcz_reader(chunk.payload, scratch);
    match_header(&reader, &header->shown);
    mcz_read_layer(&reader, header, header->shown.profile, &header->basis, arena);
    if (mcz_finish(&reader)) header->origin = STORED_BASIS;
}
