/* What src/wasm.ts calls. */
#include "mcz.h"
#include "rows.h"

/* A file, or a stream if there is no `data`: the status and the handle. */
EXPORT("open")
const double *open_decoder(const void *data, size_t size, const void *basis, size_t basis_size,
                           size_t memory_limit, bool salvage) {
    mcz_options options = {.allocate = heap_allocate,
                           .release = heap_release,
                           .memory_limit = memory_limit,
                           .basis = basis,
                           .basis_size = basis_size,
                           .salvage = salvage};
    mcz_file *file = NULL;
    mcz_stream *stream = NULL;
    mcz_status status =
        data ? mcz_open(data, size, &options, &file) : mcz_stream_open(&options, &stream);
    return ROW(status, data ? ADDRESS(file) : ADDRESS(stream));
}

EXPORT("fileRow") const double *file_row(const mcz_file *file) {
    return ROW(ADDRESS(mcz_file_header(file)), mcz_take_count(file), mcz_file_damage(file));
}

EXPORT("headerRow") const double *header_row(const mcz_header *h) {
    return ROW(ADDRESS(&h->skeleton), h->content, h->target, h->target_value, h->shell);
}

EXPORT("skeletonRow") const double *skeleton_row(const mcz_skeleton *s) {
    return ROW(s->joint_count, ADDRESS(s->names), ADDRESS(s->parents), ADDRESS(s->order), s->unit,
               s->up, s->controls, s->bendy_count, ADDRESS(s->offsets), ADDRESS(s->orientations),
               ADDRESS(s->tails), ADDRESS(s->inherits_scale), ADDRESS(s->placement));
}

EXPORT("bendyJoint") uint32_t bendy_joint(const mcz_skeleton *skeleton, uint32_t index) {
    return skeleton->bendy_bones[index].joint;
}

EXPORT("takeRow") const double *take_row(const mcz_take *t) {
    return ROW(ADDRESS(t->name), t->fps, t->first_frame, t->frame_count, t->curve_count,
               ADDRESS(t->curve_names), t->travels, t->cyclic, t->has_manual_range,
               t->manual_range[0], t->manual_range[1], t->marker_count);
}

EXPORT("markerRow") const double *marker_row(const mcz_take *take, uint32_t index) {
    const mcz_marker *marker = take->markers + index;
    return ROW(ADDRESS(marker->name), marker->frame, marker->of_scene);
}

/* Hands bytes to a stream, as a packet or as the next of a pipe: the status and the new state. */
EXPORT("receive")
const double *receive(mcz_stream *stream, const void *data, size_t size, bool is_packet) {
    size_t used = 0;
    mcz_status status = is_packet ? mcz_stream_push(stream, data, size)
                                  : mcz_stream_feed(stream, data, size, &used);
    const mcz_stream_state *s = mcz_stream_info(stream);
    return ROW(status, used, ADDRESS(s->header), ADDRESS(s->take), s->first, s->count,
               (double)s->lost, (double)s->ignored, s->finished, s->restarts);
}

/* Writes floats: frames of a file's take, or with a `take` below 0 the latest of a stream. */
EXPORT("read")
mcz_status read_frames(void *handle, int32_t take, uint32_t first, uint32_t count, float *rotations,
                       float *translations, float *scales, float *positions, float *curves) {
    mcz_arrays out = {rotations, translations, scales, positions, curves, false};
    return take < 0 ? mcz_stream_read(handle, &out)
                    : mcz_decode(handle, (uint32_t)take, first, count, &out);
}
