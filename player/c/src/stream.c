/* The receiving end of a stream. */
#include "decoder.h"

enum {
    /* A header of an earlier run is stale, unless the sender's clock was set back. It is believed
     * when it has come this often with nothing of the present run in between. */
    HEADERS_TO_GO_BACK = 3,
    /* The same for the run that was last left. Its headers are the likeliest to be stale, but it
     * may have been a stale header that led away from it. */
    HEADERS_TO_RETURN = 8
};
/* A packet of this size can start like a header: its tag is "M", and its length of 67 is "C". */
enum { SIZE_OF_LOOKALIKE = 73 };

struct mcz_stream {
    Decoder decoder;
    mcz_stream_state state;
    mcz_take take;           /* Its `frame_count` is the frame that is due next. */
    uint32_t seed;           /* The header's checksum. */
    uint64_t earlier_frames; /* Those of the takes before. */
    uint32_t latest;         /* The checksum of the latest block. */
    bool may_continue;       /* Else a key block is needed. */
    bool any_skeleton;
    bool is_repeating; /* Feeding is between the two chunks of a header that it has had before. */
    uint32_t stale_headers;
    uint64_t run_left; /* The number of the run before. */
    /* The memory of the first run's header and take, to which a caller may still hold pointers. */
    Arena first_header, first_take;
};

mcz_status mcz_stream_open(const mcz_options *options, mcz_stream **stream) {
    Decoder *decoder = NULL;
    if (!stream) return MCZ_BAD_ARGUMENT;
    mcz_status status = mcz_new_decoder(options, sizeof **stream, &decoder);
    *stream = (mcz_stream *)decoder;
    return status;
}

void mcz_stream_close(mcz_stream *stream) {
    if (stream && !FOR_WEB) {
        mcz_release(&stream->first_header);
        mcz_release(&stream->first_take);
    }
    mcz_free_decoder((Decoder *)stream);
}

void mcz_stream_allow_any_skeleton(mcz_stream *stream) {
    if (stream) stream->any_skeleton = true;
}

const mcz_stream_state *mcz_stream_info(const mcz_stream *stream) {
    return &stream->state;
}

static bool same_names(const char *const *these, const char *const *those, uint32_t count) {
    while (count && !strcmp(these[count - 1], those[count - 1])) count--;
    return !count;
}

/* Whether arrays that were made for the present take suit the takes of that header. */
static bool suits_arrays(const mcz_stream *stream, const Header *header) {
    const mcz_header *old = &stream->decoder.header.shown, *next = &header->shown;
    uint32_t joints = old->skeleton.joint_count, curves = header->curve_count;
    return stream->any_skeleton ||
           (next->content == old->content && next->skeleton.joint_count == joints &&
            curves == stream->decoder.header.curve_count && curves == stream->take.curve_count &&
            same_names(next->skeleton.names, old->skeleton.names, joints) &&
            same_names(header->curves, stream->decoder.header.curves, curves));
}

static bool is_stale(mcz_stream *stream, uint64_t run) {
    bool was_left = run && run == stream->run_left;
    if (run > stream->decoder.header.run && !was_left) return false;
    uint32_t needed = was_left ? HEADERS_TO_RETURN : HEADERS_TO_GO_BACK;
    return ++stream->stale_headers < needed;
}

static void leave_run(mcz_stream *stream) {
    Decoder *decoder = &stream->decoder;
    if (!stream->state.restarts++ && !FOR_WEB) {
        stream->first_header = decoder->whole_arena;
        stream->first_take = decoder->take_arena;
        decoder->whole_arena.latest = decoder->take_arena.latest = NULL;
    }
    stream->run_left = decoder->header.run;
    stream->state.take = decoder->take = NULL;
    stream->state.finished = stream->is_repeating = false;
    stream->earlier_frames = stream->take.frame_count = stream->stale_headers = 0;
}

/* Tells whether a run starts with it. If not, the present run goes on. Only packets can be stale. */
static bool accept_header(mcz_stream *stream, const Chunk *chunk, uint32_t version,
                          bool is_packet) {
    Decoder *decoder = &stream->decoder;
    Header header = {0};
    Arena arena = {&decoder->context, NULL};
    Reader reader = mcz_reader(chunk->payload, &decoder->scratch);
    if (mcz_require(&reader, chunk->tag == TAG_HEADER))
        mcz_read_header(&reader, version, &header, &arena);
    bool running = stream->state.take;
    bool stale = running && is_packet && !failed(&reader) && is_stale(stream, header.run);
    stream->state.ignored += stale;
    if (!stale && !failed(&reader)) {
        mcz_load_basis(&header, &arena, &decoder->scratch);
        if (!FOR_WEB && (running || stream->state.restarts))
            mcz_check(&decoder->context, suits_arrays(stream, &header), MCZ_OTHER_SKELETON);
    }
    if (stale || failed(&reader)) {
        mcz_release(&arena);
        return false;
    }
    if (running) leave_run(stream);
    mcz_release(&decoder->whole_arena);
    decoder->whole_arena = arena;
    decoder->header = header;
    decoder->clip_network = decoder->frame_network = NULL;
    stream->state.header = &decoder->header.shown;
    stream->seed = chunk->checksum;
    return true;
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
    /* Not a repeat: a sender without a run number has started again, with other frames. */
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
    bool is_repeat = stream->is_repeating;
    stream->is_repeating = false;
    if (chunk->tag == TAG_TAKE && is_repeat) return;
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
    Bytes rest = {(const uint8_t *)packet, size}, as_header = rest;
    Chunk header, chunk;
    uint32_t version;
    bool running = stream->state.take;
    stream->state.count = 0;
    if (running && !mcz_next_chunk(&rest, stream->seed, &chunk) && !rest.size &&
        chunk.tag != TAG_TAKE) {
        stream->stale_headers = 0;
        accept(stream, &chunk);
        return mcz_conclude(&stream->decoder);
    }
    mcz_status status = mcz_first_chunk(&as_header, "MCZ", &version, &header);
    if (!status) status = mcz_next_chunk(&as_header, header.checksum, &chunk);
    if (!status && !(running && header.checksum == stream->seed)) {
        if (accept_header(stream, &header, version, true)) accept(stream, &chunk);
        return mcz_conclude(&stream->decoder);
    }
    if (!status) stream->stale_headers = 0;
    if (!running && size >= 3 && size != SIZE_OF_LOOKALIKE && !memcmp(packet, "MCZ", 3))
        return status;
    stream->state.ignored++;
    return MCZ_OK;
}

mcz_status mcz_stream_feed(mcz_stream *stream, const void *data, size_t size, size_t *used) {
    if (!stream || !used || (size && !data)) return MCZ_BAD_ARGUMENT;
    Bytes rest = {(const uint8_t *)data, size};
    Chunk chunk;
    uint32_t version = 0;
    mcz_status status = MCZ_DAMAGED;
    *used = stream->state.count = 0;
    if (!size) return MCZ_OK;
    if (stream->state.header && !stream->state.finished)
        status = mcz_next_chunk(&rest, stream->seed, &chunk);
    bool like_header = !stream->state.header || !memcmp(data, "MCZ", MIN(size, 3));
    bool is_header = status && status != MCZ_CUT_SHORT && like_header;
    if (is_header && size < SIGNATURE_SIZE) return MCZ_OK;
    if (is_header) status = mcz_first_chunk(&rest, "MCZ", &version, &chunk);
    if (status) return status == MCZ_CUT_SHORT ? MCZ_OK : status;
    bool running = stream->state.take && !stream->state.finished;
    if (!is_header) {
        accept(stream, &chunk);
    } else if (running && stream->decoder.header.run && chunk.checksum == stream->seed) {
        stream->is_repeating = true;
        stream->state.ignored++;
    } else {
        accept_header(stream, &chunk, version, false);
    }
    status = mcz_conclude(&stream->decoder);
    if (!status) *used = size - rest.size;
    return status;
}

mcz_status mcz_stream_read(mcz_stream *stream, const mcz_arrays *out) {
    if (!stream || !out) return MCZ_BAD_ARGUMENT;
    if (stream->state.count) mcz_write_frames(&stream->decoder, stream->decoder.span, out);
    return mcz_conclude(&stream->decoder);
}
