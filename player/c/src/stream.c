/* The receiving end of a stream. */
#include "decoder.h"

struct mcz_stream {
    Decoder decoder;
    mcz_stream_state state;
    mcz_take take;           /* Its `frame_count` is the frame that is due next. */
    uint32_t seed;           /* The header's checksum. */
    uint64_t earlier_frames; /* Those of the takes before. */
    uint32_t latest;         /* The checksum of the latest block. */
    bool may_continue;       /* Else a key block is needed. */
};

mcz_status mcz_stream_open(const mcz_options *options, mcz_stream **stream) {
    Decoder *decoder = NULL;
    if (!stream) return MCZ_BAD_ARGUMENT;
    mcz_status status = mcz_new_decoder(options, sizeof **stream, &decoder);
    *stream = (mcz_stream *)decoder;
    return status;
}

void mcz_stream_close(mcz_stream *stream) {
    mcz_free_decoder((Decoder *)stream);
}

const mcz_stream_state *mcz_stream_info(const mcz_stream *stream) {
    return &stream->state;
}

/* It may come again for as long as no take has been accepted, and so no block. */
static void accept_header(mcz_stream *stream, const Chunk *chunk, uint32_t version) {
    Decoder *decoder = &stream->decoder;
    mcz_release(&decoder->whole_arena);
    decoder->clip_network = decoder->frame_network = NULL;
    mcz_accept_header(decoder, chunk, version);
    if (!decoder->context.status)
        mcz_load_basis(&decoder->header, &decoder->whole_arena, &decoder->scratch);
    stream->state.header = decoder->context.status ? NULL : &decoder->header.shown;
    stream->seed = chunk->checksum;
}

static void accept_take(mcz_stream *stream, Reader *reader) {
    Decoder *decoder = &stream->decoder;
    stream->earlier_frames += stream->take.frame_count;
    stream->may_continue = false;
    mcz_release(&decoder->take_arena);
    mcz_read_take(reader, &decoder->header, &stream->take, &decoder->take_arena);
    mcz_start_take(decoder, &stream->take, *reader);
    stream->state.take = decoder->take;
}

static void accept_end(mcz_stream *stream, Reader *reader) {
    uint64_t frames = mcz_long_number(reader, ANY_NUMBER);
    uint64_t seen = stream->earlier_frames + stream->take.frame_count;
    if (failed(reader)) return;
    stream->state.ignored += stream->state.finished;
    stream->state.finished = true;
    if (frames <= seen) return;
    stream->state.lost += frames - seen;
    stream->take.frame_count = (uint32_t)MIN(frames - stream->earlier_frames, UINT32_MAX);
    stream->may_continue = false;
}

static void accept_block(mcz_stream *stream, const Chunk *chunk, Reader *reader) {
    static const mcz_arrays nowhere = {0};
    Span span = mcz_read_span(reader);
    uint32_t due = stream->take.frame_count;
    if (failed(reader)) return;
    /* Not a repeat: the sender has started again, with the same header and other frames. */
    if (span.stop == due && chunk->checksum != stream->latest) stream->may_continue = false;
    bool follows = span.start == due && stream->may_continue;
    if (span.start < due || (chunk->tag == TAG_MORE_FRAMES && !follows)) {
        stream->state.ignored++;
        return;
    }
    mcz_read_block(&stream->decoder, chunk);
    mcz_write_frames(&stream->decoder, span, &nowhere);
    stream->may_continue = !failed(reader);
    if (failed(reader)) return;
    stream->latest = chunk->checksum;
    stream->take.frame_count = span.stop;
    stream->state.lost += span.start - due;
    stream->state.first = span.start;
    stream->state.count = span.stop - span.start;
}

static void accept(mcz_stream *stream, const Chunk *chunk) {
    Reader reader = mcz_reader(chunk->payload, &stream->decoder.scratch);
    if (chunk->tag == TAG_TAKE)
        accept_take(stream, &reader);
    else if (stream->state.take && chunk->tag == TAG_END)
        accept_end(stream, &reader);
    else if (stream->state.take && is_block(chunk->tag))
        accept_block(stream, chunk, &reader);
    else
        mcz_check(&stream->decoder.context, false, misplaced(chunk->tag));
}

mcz_status mcz_stream_push(mcz_stream *stream, const void *packet, size_t size) {
    if (!stream || (size && !packet)) return MCZ_BAD_ARGUMENT;
    Bytes rest = {(const uint8_t *)packet, size};
    Chunk chunk;
    stream->state.count = 0;
    if (!stream->state.take && size >= 3 && !memcmp(packet, "MCZ", 3)) {
        Chunk header;
        uint32_t version;
        mcz_status status = mcz_first_chunk(&rest, "MCZ", &version, &header);
        if (status || (status = mcz_next_chunk(&rest, header.checksum, &chunk)) != MCZ_OK)
            return status;
        accept_header(stream, &header, version);
        if (stream->state.header) accept(stream, &chunk);
    } else if (!stream->state.take || mcz_next_chunk(&rest, stream->seed, &chunk) || rest.size ||
               chunk.tag == TAG_TAKE) {
        stream->state.ignored++;
    } else {
        accept(stream, &chunk);
    }
    return mcz_conclude(&stream->decoder);
}

mcz_status mcz_stream_feed(mcz_stream *stream, const void *data, size_t size, size_t *used) {
    if (!stream || !used || (size && !data)) return MCZ_BAD_ARGUMENT;
    Bytes rest = {(const uint8_t *)data, size};
    Chunk chunk;
    uint32_t version = 0;
    bool started = stream->state.header;
    *used = stream->state.count = 0;
    if (size < (started ? 1 : SIGNATURE_SIZE)) return MCZ_OK;
    if (stream->state.finished) return MCZ_DAMAGED;
    mcz_status status = started ? mcz_next_chunk(&rest, stream->seed, &chunk)
                                : mcz_first_chunk(&rest, "MCZ", &version, &chunk);
    if (status) return status == MCZ_CUT_SHORT ? MCZ_OK : status;
    if (started)
        accept(stream, &chunk);
    else
        accept_header(stream, &chunk, version);
    status = mcz_conclude(&stream->decoder);
    if (!status) *used = size - rest.size;
    return status;
}

mcz_status mcz_stream_read(mcz_stream *stream, const mcz_arrays *out) {
    if (!stream || !out) return MCZ_BAD_ARGUMENT;
    if (stream->state.count) mcz_write_frames(&stream->decoder, stream->decoder.span, out);
    return mcz_conclude(&stream->decoder);
}
