#include "file.h"

enum { MOST_TAKES = 65536, MOST_TAKE_CURVES = 1 << 21 };

/* What has been found of a file so far. */
typedef struct Listing {
    Block *next_block;
    uint64_t frames, markers;
} Listing;

static void add_chunk(mcz_file *file, const Chunk *chunk, Listing *listing) {
    Decoder *decoder = &file->decoder;
    Reader reader = mcz_reader(chunk->payload, &decoder->scratch);
    Take *take = file->take_count ? &file->takes[file->take_count - 1] : NULL;
    if (take && is_block(chunk->tag)) {
        Span span = mcz_read_span(&reader);
        bool follows = span.start == take->shown.frame_count;
        if (!mcz_require(&reader, follows && (span.start || chunk->tag != TAG_MORE_FRAMES))) return;
        *listing->next_block++ = (Block){*chunk, span};
        listing->frames += span.stop - span.start;
        take->block_count++;
        take->shown.frame_count = span.stop;
    } else if (take && chunk->tag == TAG_END) {
        uint64_t frames = mcz_long_number(&reader, ANY_NUMBER);
        mcz_require(&reader, take->block_count && frames == listing->frames);
        mcz_finish(&reader);
    } else if (mcz_check(&decoder->context, chunk->tag == TAG_TAKE, misplaced(chunk->tag))) {
        uint32_t count = file->take_count + 1;
        bool fits = count <= MOST_TAKES && count * decoder->header.curve_count <= MOST_TAKE_CURVES;
        if (!mcz_require(&reader, fits && (!take || take->block_count))) return;
        take = &file->takes[file->take_count++];
        mcz_read_take(&reader, &decoder->header, &take->shown, &decoder->whole_arena);
        mcz_require(&reader, (listing->markers += take->shown.marker_count) <= MOST_MARKERS);
        take->layouts = reader;
        take->blocks = listing->next_block;
    }
}

/* `rest` is what follows the header, whose checksum is `seed`. */
static void list_takes(mcz_file *file, Bytes rest, uint32_t seed) {
    Decoder *decoder = &file->decoder;
    Context *context = &decoder->context;
    Chunk chunk;
    size_t takes = 0, blocks = 0;
    for (Bytes ahead = rest; !mcz_skip_chunk(&ahead, &chunk); blocks += is_block(chunk.tag))
        takes += chunk.tag == TAG_TAKE;
    file->takes = NEW(&decoder->whole_arena, Take, MIN(takes, MOST_TAKES));
    Listing listing = {NEW(&decoder->whole_arena, Block, blocks), 0, 0};
    for (chunk.tag = TAG_HEADER; chunk.tag != TAG_END && !context->status;) {
        context->status = mcz_next_chunk(&rest, seed, &chunk);
        if (!context->status) add_chunk(file, &chunk, &listing);
        mcz_release(&decoder->scratch);
    }
    mcz_check(context, !rest.size, MCZ_DAMAGED);
    if (file->take_count && !file->takes[file->take_count - 1].block_count) file->take_count--;
    if (context->options.salvage && file->take_count && context->status != MCZ_NO_MEMORY)
        file->damage = mcz_conclude(decoder);
}

mcz_status mcz_open(const void *data, size_t size, const mcz_options *options, mcz_file **file) {
    if (file) *file = NULL;
    if (!file || (size && !data)) return MCZ_BAD_ARGUMENT;
    Bytes rest = {(const uint8_t *)data, size};
    Chunk header;
    uint32_t version;
    Decoder *decoder;
    mcz_status status = mcz_first_chunk(&rest, "MCZ", &version, &header);
    if (status || (status = mcz_new_decoder(options, sizeof **file, &decoder)) != MCZ_OK)
        return status;
    mcz_accept_header(decoder, &header, version);
    list_takes((mcz_file *)decoder, rest, header.checksum);
    status = mcz_conclude(decoder);
    if (status)
        mcz_free_decoder(decoder);
    else
        *file = (mcz_file *)decoder;
    return status;
}

void mcz_close(mcz_file *file) {
    mcz_free_decoder((Decoder *)file);
}

const mcz_header *mcz_file_header(const mcz_file *file) {
    return &file->decoder.header.shown;
}

uint32_t mcz_take_count(const mcz_file *file) {
    return file->take_count;
}

const mcz_take *mcz_file_take(const mcz_file *file, uint32_t take) {
    return take < file->take_count ? &file->takes[take].shown : NULL;
}

mcz_status mcz_file_damage(const mcz_file *file) {
    return file->damage;
}

/* Where to start for `frame`: at its key block, or at the block in hand if that is on the way. */
static const Block *first_block_for(const Take *take, uint32_t frame, Span in_hand) {
    const Block *block = take->blocks;
    for (size_t count = take->block_count; count > 1; count -= count / 2)
        if (block[count / 2].span.start <= frame) block += count / 2;
    while (block->chunk.tag == TAG_MORE_FRAMES && block->span.stop != in_hand.stop) block--;
    return block;
}

mcz_status mcz_prepare_range(mcz_file *file, uint32_t index, uint32_t first, uint32_t count) {
    const Take *take = &file->takes[index];
    if (!count || (uint64_t)first + count > take->shown.frame_count) return MCZ_BAD_ARGUMENT;
    Decoder *decoder = &file->decoder;
    if (decoder->take != &take->shown) {
        mcz_release(&decoder->take_arena);
        mcz_start_take(decoder, &take->shown, take->layouts);
    }
    if (decoder->take) mcz_check_size(decoder, count);
    return mcz_conclude(decoder);
}

mcz_status mcz_decode(mcz_file *file, uint32_t index, uint32_t first, uint32_t count,
                      const mcz_arrays *out) {
    if (!file || !out || index >= file->take_count) return MCZ_BAD_ARGUMENT;
    mcz_status status = mcz_prepare_range(file, index, first, count);
    if (status) return status;
    const Take *take = &file->takes[index];
    Decoder *decoder = &file->decoder;
    Span wanted = {first, first + count};
    for (const Block *block = first_block_for(take, first, decoder->span);; block++) {
        if (block->span.stop != decoder->span.stop) mcz_read_block(decoder, &block->chunk);
        mcz_write_frames(decoder, wanted, out);
        if (decoder->context.status || block->span.stop >= wanted.stop)
            return mcz_conclude(decoder);
    }
}
