/* A take at any time, blended from the two frames around it. */
#include "file.h"
#include "numbers.h"

/* In frames. A frame's time is rounded in seconds, and must not bring in its neighbour's gaps. */
#define ON_A_FRAME 1e-6

/* A time: `share` of the way from frame `first` to the next. At the last frame, `share` is 0. */
typedef struct Moment {
    uint32_t first;
    double share;
} Moment;

/* What is blended: some frames of a take. */
typedef struct Frames {
    mcz_arrays arrays;
    size_t joints, curves;
} Frames;

struct mcz_decoded {
    Context context;
    Arena arena;
    Frames frames;
    uint32_t frame_count;
    double fps;
};

static Moment moment_at(double seconds, double fps, uint32_t frame_count) {
    double time = MIN(MAX(seconds * fps, 0), frame_count - 1);
    uint32_t first = (uint32_t)(time + ON_A_FRAME);
    return (Moment){first, time - first > ON_A_FRAME ? time - first : 0};
}

/* `count` values of each frame. On a frame, a gap in the next one does not show. */
static inline void blend_values(void *out, bool out_doubles, const void *frames, bool doubles,
                                size_t count, Moment moment) {
    for (size_t i = 0, at = moment.first * count; out && frames && i < count; i++, at++) {
        double value = item_of(frames, at, doubles);
        if (moment.share > 0)
            value += moment.share * (item_of(frames, at + count, doubles) - value);
        set_item(out, i, value, out_doubles);
    }
}

static inline void blend_rotations(void *out, bool out_doubles, const void *frames, bool doubles,
                                   size_t bones, Moment moment) {
    size_t to_next = moment.share > 0 ? 4 * bones : 0;
    for (size_t bone = 0; out && frames && bone < bones; bone++) {
        double from[4], to[4], mixed[4];
        for (size_t i = 0, at = 4 * (moment.first * bones + bone); i < 4; i++, at++) {
            from[i] = item_of(frames, at, doubles);
            to[i] = item_of(frames, at + to_next, doubles);
        }
        double weight = dot(from, to, 4) < 0 ? -moment.share : moment.share;
        for (int i = 0; i < 4; i++) mixed[i] = (1 - moment.share) * from[i] + weight * to[i];
        double length = square_root(dot(mixed, mixed, 4));
        for (size_t i = 0; i < 4; i++) set_item(out, 4 * bone + i, mixed[i] / length, out_doubles);
    }
}

static void blend(const Frames *frames, Moment moment, const mcz_arrays *out) {
    const mcz_arrays *in = &frames->arrays;
    size_t triples = 3 * frames->joints;
    bool wide = out->doubles;
    blend_rotations(out->rotations, wide, in->rotations, in->doubles, frames->joints, moment);
    blend_values(out->translations, wide, in->translations, in->doubles, triples, moment);
    blend_values(out->scales, wide, in->scales, in->doubles, triples, moment);
    blend_values(out->positions, wide, in->positions, in->doubles, triples, moment);
    blend_values(out->curves, wide, in->curves, in->doubles, frames->curves, moment);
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
    Moment moment = moment_at(seconds, take->shown.fps, take->shown.frame_count);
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
    blend(&frames, (Moment){0, moment.share}, out);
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
    blend(&decoded->frames, moment_at(seconds, decoded->fps, decoded->frame_count), out);
    return MCZ_OK;
}

void mcz_free_decoded(mcz_decoded *decoded) {
    if (!decoded) return;
    mcz_release(&decoded->arena);
    mcz_free_context(&decoded->context);
}
