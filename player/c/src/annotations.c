/* What version 2 adds to the header and to takes. None of it changes how blocks decode. */
#include "header.h"
#include "numbers.h"

enum { MOST_ANNOTATIONS = 64, HIGHEST_KIND = 65535 };
enum { CONTROLS, DEFORM_FLAGS, BENDY_BONES, RUN, HEADER_KINDS };
enum { MARKERS, CYCLIC, MANUAL_RANGE, TAKE_KINDS };
enum { SHAPE_VALUES = 7, FIRST_SHAPE_FACTOR = 3 };

/* Gives the data of the kinds below `known`. Those that are absent keep a NULL pointer. */
static void read_annotations(Reader *reader, Bytes *found, uint32_t known) {
    uint32_t count = mcz_number(reader, MOST_ANNOTATIONS), lowest = 0;
    while (count--) {
        uint32_t kind = mcz_number(reader, HIGHEST_KIND);
        bool required = mcz_flag(reader);
        Bytes data = mcz_blob(reader);
        mcz_require(reader, kind >= lowest);
        mcz_check(reader->scratch->context, kind < known || !required, MCZ_TOO_NEW);
        if (kind < known) found[kind] = data;
        lowest = kind + 1;
    }
}

static void read_deform_flags(Reader *reader, mcz_skeleton *skeleton, Arena *arena) {
    const uint8_t *idle = mcz_mask(reader, skeleton->joint_count, NULL);
    uint8_t *deforms = NEW(arena, uint8_t, skeleton->joint_count);
    for (uint32_t i = 0; deforms && i < skeleton->joint_count; i++) deforms[i] = !idle[i];
    skeleton->deforms = deforms;
}

static void read_bendy_bones(Reader *reader, mcz_skeleton *skeleton, Arena *arena) {
    uint32_t count;
    const uint8_t *bendy = mcz_mask(reader, skeleton->joint_count, &count);
    const int64_t *segments = mcz_centred(reader, count, 2, 32);
    const int64_t *types = mcz_bounded_list(reader, 2 * count, 0, 3);
    const int64_t *handles = mcz_list(reader, 2 * count);
    const int64_t *switches = mcz_bounded_list(reader, count, 0, 2047);
    const uint8_t *given = mcz_mask(reader, 2 * SHAPE_VALUES * count, NULL);
    mcz_bendy_bone *bones = NEW(arena, mcz_bendy_bone, count);
    if (!bones) return;
    for (uint32_t i = 0, joint = 0; i < count; i++, joint++) {
        while (!bendy[joint]) joint++;
        bones[i].joint = joint;
        bones[i].segments = (uint32_t)segments[i];
        bones[i].switches = (uint32_t)switches[i];
        for (uint32_t end = 0; end < 2; end++) {
            int64_t handle = joint + handles[end * count + i];
            mcz_require(reader, handle >= 0 && handle < skeleton->joint_count);
            bones[i].handles[end] = handle == joint ? -1 : (int32_t)handle;
            bones[i].handle_types[end] = (uint32_t)types[end * count + i];
        }
    }
    for (uint32_t i = 0; i < 2 * SHAPE_VALUES * count; i++) {
        uint32_t end = i / count / SHAPE_VALUES, which = i / count % SHAPE_VALUES;
        double value = given[i] ? mcz_real(reader) : which >= FIRST_SHAPE_FACTOR;
        mcz_require(reader, is_tame(value));
        bones[i % count].shape[end][which] = value;
    }
    skeleton->bendy_bones = bones;
    skeleton->bendy_count = count;
}

void mcz_read_header_annotations(Reader *reader, Header *header, Arena *arena) {
    Bytes found[HEADER_KINDS] = {{0}};
    mcz_skeleton *skeleton = &header->shown.skeleton;
    read_annotations(reader, found, HEADER_KINDS);
    for (int kind = 0; kind < HEADER_KINDS; kind++) {
        bool allowed = kind == RUN || header->shown.content == MCZ_POSE;
        if (!found[kind].data || !mcz_require(reader, allowed)) continue;
        Reader data = mcz_reader(found[kind], reader->scratch);
        if (kind == CONTROLS) skeleton->controls = true;
        if (kind == DEFORM_FLAGS) read_deform_flags(&data, skeleton, arena);
        if (kind == BENDY_BONES) read_bendy_bones(&data, skeleton, arena);
        if (kind == RUN) header->run = mcz_long_number(&data, (uint64_t)1 << 62);
        mcz_finish(&data);
    }
}

static bool is_frame(double frame) {
    return absolute(frame) < 2147483648.0;
}

static void read_markers(Reader *reader, mcz_take *take, Arena *arena) {
    uint32_t count = mcz_number(reader, MOST_MARKERS);
    const char **names = mcz_names(reader, count, arena);
    const int64_t *distances = mcz_list(reader, count);
    const uint8_t *of_scene = mcz_mask(reader, count, NULL);
    mcz_marker *markers = NEW(arena, mcz_marker, count);
    int64_t frame = take->first_frame;
    for (uint32_t i = 0; i < count && !failed(reader); i++) {
        frame += distances[i];
        mcz_require(reader, is_frame((double)frame));
        markers[i] = (mcz_marker){names[i], (int32_t)frame, of_scene[i] != 0};
    }
    take->markers = markers;
    take->marker_count = count;
}

static void read_manual_range(Reader *reader, mcz_take *take) {
    double *range = take->manual_range;
    for (int end = 0; end < 2; end++) range[end] = take->first_frame + mcz_real(reader);
    mcz_require(reader, is_frame(range[0]) && is_frame(range[1]) && range[0] <= range[1]);
    take->has_manual_range = true;
}

void mcz_read_take_annotations(Reader *reader, mcz_take *take, Arena *arena) {
    Bytes found[TAKE_KINDS] = {{0}};
    read_annotations(reader, found, TAKE_KINDS);
    for (int kind = 0; kind < TAKE_KINDS; kind++) {
        if (!found[kind].data) continue;
        Reader data = mcz_reader(found[kind], reader->scratch);
        if (kind == MARKERS) read_markers(&data, take, arena);
        if (kind == CYCLIC) take->cyclic = true;
        if (kind == MANUAL_RANGE) read_manual_range(&data, take);
        mcz_finish(&data);
    }
}
