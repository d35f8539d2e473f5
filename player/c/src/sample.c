/* A take at any time, blended from the two frames around it. */
#include "file.h"
#include "numbers.h"

/* In frames. A frame's time is rounded in seconds, and must not bring in its neighbour's gaps. */
#define ON_A_FRAME 1e-6

static void put(void *array, size_t index, double value, bool doubles) {
    if (doubles)
        ((double *)array)[index] = value;
    else
        ((float *)array)[index] = (float)value;
}

/* `pair` has two frames of `count` values. On a frame, a gap in the next one does not show. */
static void blend(void *out, const double *pair, size_t count, double share, bool doubles) {
    for (size_t i = 0; out && pair && i < count; i++)
        put(out, i, share > 0 ? pair[i] + share * (pair[count + i] - pair[i]) : pair[i], doubles);
}

static void blend_rotations(void *out, const double *pair, size_t bones, double share,
                            bool doubles) {
    for (size_t bone = 0; out && pair && bone < bones; bone++) {
        const double *from = pair + 4 * bone, *to = share > 0 ? from + 4 * bones : from;
        double weight = dot(from, to, 4) < 0 ? -share : share, mixed[4];
        for (int i = 0; i < 4; i++) mixed[i] = (1 - share) * from[i] + weight * to[i];
        double length = square_root(dot(mixed, mixed, 4));
        for (size_t i = 0; i < 4; i++) put(out, 4 * bone + i, mixed[i] / length, doubles);
    }
}

static mcz_status make_room(mcz_file *file) {
    const Header *header = &file->decoder.header;
    size_t joints = 2 * header->shown.skeleton.joint_count, curves = 2 * header->curve_count;
    double *room = NEW(&file->decoder.whole_arena, double, curves + joints * header->width);
    mcz_arrays *arrays = &file->pair.arrays;
    if (!room) return mcz_conclude(&file->decoder);
    *arrays = (mcz_arrays){.curves = room, .doubles = true};
    room += curves;
    if (header->shown.content == MCZ_POSE) {
        arrays->rotations = room;
        arrays->translations = room + 4 * joints;
        arrays->scales = room + 7 * joints;
    } else {
        arrays->positions = room;
    }
    return MCZ_OK;
}

mcz_status mcz_sample(mcz_file *file, uint32_t index, double seconds, const mcz_arrays *out) {
    if (!file || !out || index >= file->take_count || seconds != seconds) return MCZ_BAD_ARGUMENT;
    const Take *take = &file->takes[index];
    uint32_t last = take->shown.frame_count - 1;
    double time = MIN(MAX(seconds * take->shown.fps, 0), last);
    uint32_t first = (uint32_t)(time + ON_A_FRAME);
    FramePair *pair = &file->pair;
    if (pair->take != take || pair->first != first) {
        pair->take = NULL;
        mcz_status status = pair->arrays.curves ? MCZ_OK : make_room(file);
        if (!status) status = mcz_decode(file, index, first, first < last ? 2 : 1, &pair->arrays);
        if (status) return status;
        pair->take = take;
        pair->first = first;
    }
    size_t joints = file->decoder.header.shown.skeleton.joint_count;
    double share = time - first > ON_A_FRAME ? time - first : 0;
    blend_rotations(out->rotations, pair->arrays.rotations, joints, share, out->doubles);
    blend(out->translations, pair->arrays.translations, 3 * joints, share, out->doubles);
    blend(out->scales, pair->arrays.scales, 3 * joints, share, out->doubles);
    blend(out->positions, pair->arrays.positions, 3 * joints, share, out->doubles);
    blend(out->curves, pair->arrays.curves, take->shown.curve_count, share, out->doubles);
    return MCZ_OK;
}
