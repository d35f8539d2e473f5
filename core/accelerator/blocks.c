/* The blocks of one take, as core/mcz/decoder/blocks.py decodes them.
 *
 * Python reads the chunks and keeps a stream's order, so that its messages are the same with and
 * without this library. That is why this goes below the player's public header.
 */
#include "decoder.h"

typedef struct Blocks {
    Decoder decoder;
    mcz_take take;
} Blocks;

/* `header` and `take` are payloads. `basis` must stay until mcz_close_blocks, which is also needed
 * after a failure. */
MCZ_API mcz_status mcz_open_blocks(const uint8_t *header, size_t header_size, uint32_t version,
                                   const uint8_t *take, size_t take_size, const uint8_t *basis,
                                   size_t basis_size, Blocks **blocks) {
    mcz_options options = {.basis = basis, .basis_size = basis_size};
    Decoder *decoder;
    mcz_status status = mcz_new_decoder(&options, sizeof **blocks, &decoder);
    if (status) return status;
    *blocks = (Blocks *)decoder;
    mcz_accept_header(decoder, &(Chunk){{header, header_size}, 0, TAG_HEADER}, version);
    if (decoder->context.status) return mcz_conclude(decoder);
    Reader reader = mcz_reader((Bytes){take, take_size}, &decoder->scratch);
    mcz_read_take(&reader, &decoder->header, &(*blocks)->take, &decoder->take_arena);
    mcz_start_take(decoder, &(*blocks)->take, reader);
    return mcz_conclude(decoder);
}

MCZ_API void mcz_close_blocks(Blocks *blocks) {
    mcz_free_decoder((Decoder *)blocks);
}

MCZ_API mcz_status mcz_decode_block(Blocks *blocks, uint32_t tag, const uint8_t *payload,
                                    size_t size) {
    mcz_read_block(&blocks->decoder, &(Chunk){{payload, size}, 0, (uint8_t)tag});
    return mcz_conclude(&blocks->decoder);
}

/* Whether a scale in the latest block of poses may be other than 1. */
MCZ_API bool mcz_block_has_scales(const Blocks *blocks) {
    enum { FIRST_SCALE = 7 };
    const Track *body = &blocks->decoder.tracks[BODY];
    const double *base = blocks->decoder.header.base_pose;
    for (uint32_t channel = 0; channel < body->total_count; channel++) {
        if (channel % POSE_WIDTH < FIRST_SCALE) continue;
        if (body->places[channel] != STILL || body->constants[channel] + base[channel] != 0)
            return true;
    }
    return false;
}

/* Writes the frames of the latest block from `start` to `stop`, which count from the take's. */
MCZ_API mcz_status mcz_write_block(Blocks *blocks, uint32_t start, uint32_t stop, double *rotations,
                                   double *translations, double *scales, double *positions,
                                   double *curves) {
    mcz_arrays out = {rotations, translations, scales, positions, curves, true};
    mcz_write_frames(&blocks->decoder, (Span){start, stop}, &out);
    return mcz_conclude(&blocks->decoder);
}
