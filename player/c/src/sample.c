/* A take at any time, blended from the two frames around it. */
#include "sample.h"

#include "file.h"
#include "numbers.h"

/* In frames. A frame's time is rounded in seconds, and must not bring in its neighbour's gaps. */
#define ON_A_FRAME 1e-6

Moment mcz_moment(double seconds, double fps, uint32_t frame_count) {
    double time = MIN(MAX(seconds * fps, 0), frame_count - 1);
    uint32_t first = (uint32_t)(time + ON_A_FRAME);
    return (Moment){first, time - first > ON_A_FRAME ? time - first : 0};
}

/* Where values are blended from: `count` of them from `first`, and as many again `apart` later. On
 * a frame `apart` is 0, so that a gap in the next frame does not show. */
typedef struct Source {
    size_t first, count, apart;
    double share;
    bool doubles;
} Source;

/* For a slice of the `items` of a frame, which have `width` values each. */
static Source source_of(const Frames *frames, Moment moment, Slice slice, size_t items,
                        size_t width) {
    return (Source){width * (moment.first * items + slice.first), width * slice.count,
                    moment.share > 0 ? width * items : 0, moment.share, frames->arrays.doubles};
}

static void blend_values(void *out, bool doubles, const void *values, Source from) {
    for (size_t i = 0, at = from.first; out && values && i < from.count; i++, at++) {
        double value = item_of(values, at, from.doubles);
        double next = item_of(values, at + from.apart, from.doubles);
        set_item(out, i, value + from.share * (next - value), doubles);
    }
}

static void blend_rotations(void *out, bool doubles, const void *values, Source from) {
    for (size_t done = 0; out && values && done < from.count; done += 4) {
        double a[4], b[4], mixed[4];
        for (size_t i = 0, at = from.first + done; i < 4; i++, at++) {
            a[i] = item_of(values, at, from.doubles);
            b[i] = item_of(values, at + from.apart, from.doubles);
        }
        double weight = dot(a, b, 4) < 0 ? -from.share : from.share;
        for (int i = 0; i < 4; i++) mixed[i] = (1 - from.share) * a[i] + weight * b[i];
        double length = square_root(dot(mixed, mixed, 4));
        for (size_t i = 0; i < 4; i++) set_item(out, done + i, mixed[i] / length, doubles);
    }
}

void mcz_blend(const Frames *frames, Moment moment, Slice joints, Slice curves,
               const mcz_arrays *out) {
    const mcz_arrays *in = &frames->arrays;
    Source triples = source_of(frames, moment, joints, frames->joints, 3);
    blend_rotations(out->rotations, out->doubles, in->rotations,
                    source_of(frames, moment, joints, frames->joints, 4));
    blend_values(out->translations, out->doubles, in->translations, triples);
    blend_values(out->scales, out->doubles, in->scales, triples);
    blend_values(out->positions, out->doubles, in->positions, triples);
    blend_values(out->curves, out->doubles, in->curves,
                 source_of(frames, moment, curves, frames->curves, 1));
}

static void blend_all(const Frames *frames, Moment moment, const mcz_arrays *out) {
    mcz_blend(frames, moment, (Slice){0, frames->joints}, (Slice){0, frames->curves}, out);
}

/* Room for so many frames of a file's joints, and of so many curves. Tells whether there was. */
static bool make_room(mcz_arrays *arrays, const Header *header, uint64_t frames, uint32_t curves,
                      Arena *arena) {
    size_t size = arrays->doubles ? sizeof(double) : sizeof(float);
    uint64_t joints = frames * header->shown.skeleton.joint_count;
    if (header->shown.content == MCZ_POSE) {
        arrays->rotations = mcz_allocate(arena, 4 * joints, size);
        arrays->translations = mcz_allocate(arena, 3 * joints, size);
        arrays->scales = mcz_allocate(arena, 3 * joints, size);
    } else {
        arrays->positions = mcz_allocate(arena, 3 * joints, size);
    }
    arrays->curves = mcz_allocate(arena, frames * curves, size);
    return arrays->curves;
}

mcz_status mcz_sample(mcz_file *file, uint32_t index, double seconds, const mcz_arrays *out) {
    if (!file || !out || index >= file->take_count || seconds != seconds) return MCZ_BAD_ARGUMENT;
    const Take *take = &file->takes[index];
    const Header *header = &file->decoder.header;
    Moment moment = mcz_moment(seconds, take->shown.fps, take->shown.frame_count);
    FramePair *pair = &file->pair;
    if (pair->take != take || pair->first != moment.first) {
        pair->take = NULL;
        pair->arrays.doubles = true;
        if (!pair->arrays.curves &&
            !make_room(&pair->arrays, header, 2, header->curve_count, &file->decoder.whole_arena))
            return mcz_conclude(&file->decoder);
        uint32_t count = MIN(take->shown.frame_count - moment.first, 2);
        mcz_status status = mcz_decode(file, index, moment.first, count, &pair->arrays);
        if (status) return status;
        pair->take = take;
        pair->first = moment.first;
    }
    Frames frames = {pair->arrays, header->shown.skeleton.joint_count, take->shown.curve_count};
    blend_all(&frames, (Moment){0, moment.share}, out);
    return MCZ_OK;
}

mcz_status mcz_decode_take(mcz_file *file, uint32_t index, mcz_decoded **decoded) {
    if (decoded) *decoded = NULL;
    if (!decoded || !file || index >= file->take_count) return MCZ_BAD_ARGUMENT;
    const mcz_take *take = &file->takes[index].shown;
    const Header *header = &file->decoder.header;
    Context *context;
    mcz_status status = mcz_prepare_range(file, index, 0, take->frame_count);
    if (status) return status;
    status = mcz_new_context(&file->decoder.context.options, sizeof **decoded, &context);
    if (status) return status;
    mcz_decoded *made = (mcz_decoded *)context;
    made->arena.context = context;
    made->frames.joints = header->shown.skeleton.joint_count;
    made->frames.curves = take->curve_count;
    made->frame_count = take->frame_count;
    made->fps = take->fps;
    mcz_arrays *arrays = &made->frames.arrays;
    status = make_room(arrays, header, take->frame_count, take->curve_count, &made->arena)
                 ? mcz_decode(file, index, 0, take->frame_count, arrays)
                 : context->status;
    mcz_drop_block(&file->decoder);
    if (status)
        mcz_free_decoded(made);
    else
        *decoded = made;
    return status;
}

mcz_status mcz_sample_decoded(const mcz_decoded *decoded, double seconds, const mcz_arrays *out) {
    if (!decoded || !out || seconds != seconds) return MCZ_BAD_ARGUMENT;
    blend_all(&decoded->frames, mcz_moment(seconds, decoded->fps, decoded->frame_count), out);
    return MCZ_OK;
}

void mcz_free_decoded(mcz_decoded *decoded) {
    if (!decoded) return;
    mcz_release(&decoded->arena);
    mcz_free_context(&decoded->context);
}
