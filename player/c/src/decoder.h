/* What files and streams share: a header, one take at a time, and that take's latest block. */
#ifndef MCZ_DECODER_H
#define MCZ_DECODER_H

#include "chunks.h"
#include "frames.h"

enum { BODY, CURVES, TRACKS };

/* Where a block lies in its take. */
typedef struct Span {
    uint32_t start, stop;
} Span;

typedef struct Decoder {
    Context context;
    /* These live as long as: the decoder, the take, the run from a key block, the block, a call. */
    Arena whole_arena, take_arena, run_arena, block_arena, scratch;
    const Kernels *kernels;
    Network *clip_network, *frame_network; /* Loaded when a block first needs them. */
    Header header;
    const mcz_take *take;
    Track usual_tracks[TRACKS], tracks[TRACKS]; /* A key block may bring its own. */
    FrameRun runs[TRACKS];
    Rows rows[TRACKS]; /* The block's moving channels. */
    Span span;         /* Empty unless the block is whole. */
} Decoder;

/* Zeroed memory of `size` bytes that starts with a Decoder. */
mcz_status mcz_new_decoder(const mcz_options *options, size_t size, Decoder **decoder);
void mcz_free_decoder(Decoder *decoder);

/* Ends a call into the library: gives its failure, if any, and forgets it. */
mcz_status mcz_conclude(Decoder *decoder);

void mcz_accept_header(Decoder *decoder, const Chunk *chunk, uint32_t version);

/* Reads the `layouts` that follow the description of a `take`, which must outlive its use. */
void mcz_start_take(Decoder *decoder, const mcz_take *take, Reader layouts);

/* The two fields that every block starts with. */
Span mcz_read_span(Reader *reader);

/* Requires that so many frames of the present take are within the limits of one read. */
bool mcz_check_size(Decoder *decoder, uint32_t frames);

/* Decodes a block of the present take. One of TAG_MORE_FRAMES must follow the block before it. */
void mcz_read_block(Decoder *decoder, const Chunk *chunk);

/* Frees the latest block. The next one must be a key block. */
void mcz_drop_block(Decoder *decoder);

/* In output.c. Writes the frames of the block that are in `wanted` to `out`, whose frame 0 is
 * `wanted.start`. Values that no take can have are a failure, even in an array that is left out. */
void mcz_write_frames(Decoder *decoder, Span wanted, const mcz_arrays *out);

#endif
