#include "decoder.h"

#include "clips.h"
#include "holds.h"

enum { MOST_BLOCK_FRAMES = 8192, MOST_SAMPLES = 1 << 27 };

mcz_status mcz_new_decoder(const mcz_options *options, size_t size, Decoder **made) {
    Context *context;
    mcz_status status = mcz_new_context(options, size, &context);
    if (status) return status;
    Decoder *decoder = *made = (Decoder *)context;
    decoder->whole_arena = decoder->take_arena = decoder->run_arena = decoder->block_arena =
        decoder->scratch = (Arena){context, NULL};
    decoder->kernels = mcz_best_kernels();
    return MCZ_OK;
}

void mcz_free_decoder(Decoder *decoder) {
    if (!decoder) return;
    mcz_release(&decoder->scratch);
    mcz_release(&decoder->block_arena);
    mcz_release(&decoder->run_arena);
    mcz_release(&decoder->take_arena);
    mcz_release(&decoder->whole_arena);
    mcz_free_context(&decoder->context);
}

mcz_status mcz_conclude(Decoder *decoder) {
    mcz_status status = decoder->context.status;
    decoder->context.status = MCZ_OK;
    mcz_release(&decoder->scratch);
    return status;
}

void mcz_accept_header(Decoder *decoder, const Chunk *chunk, uint32_t version) {
    Reader reader = mcz_reader(chunk->payload, &decoder->scratch);
    if (mcz_require(&reader, chunk->tag == TAG_HEADER))
        mcz_read_header(&reader, version, &decoder->header, &decoder->whole_arena);
}

static int track_count(const mcz_take *take) {
    return take->curve_count ? TRACKS : 1;
}

static void read_tracks(Reader *reader, const Header *header, const mcz_take *take, Track *tracks,
                        Arena *arena) {
    mcz_read_track(reader, header, 0, &tracks[BODY], arena);
    if (take->curve_count)
        mcz_read_track(reader, header, take->curve_count, &tracks[CURVES], arena);
}

static void end_run(Decoder *decoder) {
    mcz_release(&decoder->run_arena);
    memset(decoder->runs, 0, sizeof decoder->runs);
    memcpy(decoder->tracks, decoder->usual_tracks, sizeof decoder->tracks);
}

void mcz_drop_block(Decoder *decoder) {
    decoder->span = (Span){0, 0};
    mcz_release(&decoder->block_arena);
    end_run(decoder);
}

void mcz_start_take(Decoder *decoder, const mcz_take *take, Reader layouts) {
    decoder->span = (Span){0, 0};
    mcz_load_basis(&decoder->header, &decoder->whole_arena, &decoder->scratch);
    read_tracks(&layouts, &decoder->header, take, decoder->usual_tracks, &decoder->take_arena);
    decoder->take = mcz_finish(&layouts) ? take : NULL;
    end_run(decoder);
}

Span mcz_read_span(Reader *reader) {
    uint32_t start = mcz_number(reader, UINT32_MAX - MOST_BLOCK_FRAMES);
    return (Span){start, start + mcz_number(reader, MOST_BLOCK_FRAMES - 1) + 1};
}

bool mcz_check_size(Decoder *decoder, uint32_t frames) {
    uint64_t items = decoder->header.shown.skeleton.joint_count + decoder->take->curve_count;
    bool fits = frames <= MOST_FRAMES && frames * items <= MOST_SAMPLES;
    return mcz_check(&decoder->context, fits, MCZ_TOO_LARGE);
}

/* The network that a block of this tag is coded with, or NULL in the paper's coding. */
static const Network *network_for(Decoder *decoder, uint8_t tag) {
    if (tag != TAG_CLIPS && tag != TAG_FRAMES) return NULL;
    Network **network = tag == TAG_CLIPS ? &decoder->clip_network : &decoder->frame_network;
    if (!*network && (*network = NEW(&decoder->whole_arena, Network, 1)) != NULL)
        (tag == TAG_CLIPS ? mcz_load_clip_network : mcz_load_frame_network)(*network);
    return *network;
}

/* Long rows are an odd number of tiles apart, so that a tile's rows spread over the cache. */
static size_t stride_for(uint32_t frames) {
    return frames <= TILE ? padded_row(frames) : ((frames + TILE - 1) / TILE | 1) * TILE;
}

static void read_section(Decoder *decoder, Reader *reader, uint8_t tag, int index) {
    const Track *track = &decoder->tracks[index];
    FrameRun *run = &decoder->runs[index];
    Rows rows = decoder->rows[index];
    bool key = tag != TAG_MORE_FRAMES, of_clips = tag == TAG_CLIPS || tag == TAG_PAPER_CLIPS;
    Holds holds = mcz_read_holds(reader, track, rows.frames, key);
    const Network *network = network_for(decoder, tag);
    if (!mcz_require(reader, key || run->contexts)) return;
    if (of_clips) {
        mcz_read_clips(reader, track, rows, network, decoder->kernels);
    } else {
        if (key)
            mcz_read_key_frame(reader, run, rows, network, decoder->kernels, &decoder->run_arena);
        mcz_read_frames(reader, track, run, rows, key);
        mcz_transform(track, rows, decoder->kernels, reader->scratch);
    }
    if (failed(reader)) return;
    mcz_apply_holds(holds, track, rows, run->latest);
    for (uint32_t channel = 0; !of_clips && channel < rows.channels; channel++)
        run->latest[channel] = rows.values[channel * rows.stride + rows.frames - 1];
}

void mcz_read_block(Decoder *decoder, const Chunk *chunk) {
    Reader reader = mcz_reader(chunk->payload, &decoder->scratch);
    Span span = mcz_read_span(&reader);
    uint32_t frames = span.stop - span.start;
    decoder->span = (Span){0, 0};
    mcz_release(&decoder->block_arena);
    mcz_check_size(decoder, frames);
    if (chunk->tag != TAG_MORE_FRAMES) {
        end_run(decoder);
        if (mcz_flag(&reader))
            read_tracks(&reader, &decoder->header, decoder->take, decoder->tracks,
                        &decoder->run_arena);
    }
    for (int index = 0; index < track_count(decoder->take) && !failed(&reader); index++) {
        Rows *rows = &decoder->rows[index];
        *rows = (Rows){NULL, stride_for(frames), decoder->tracks[index].moving_count, frames};
        /* Vectors may read a little past the last row. */
        uint64_t size = (uint64_t)rows->channels * rows->stride + ROW_PADDING;
        rows->values = mcz_allocate_aligned(&decoder->block_arena, size);
        if (rows->values && rows->channels) read_section(decoder, &reader, chunk->tag, index);
        mcz_release(&decoder->scratch);
    }
    if (mcz_finish(&reader))
        decoder->span = span;
    else
        end_run(decoder);
}
