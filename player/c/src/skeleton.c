/* The skeleton record: names, hierarchy and rest pose. */
#include "header.h"
#include "numbers.h"

enum { DEEPEST_HIERARCHY = 4096 };

/* The joints level by level, with the children of each joint together and in rising order. */
static int32_t *ordered(Reader *reader, const int32_t *parents, int32_t count, Arena *arena) {
    /* Lists of children. Joints count from 1 here: 0 is the roots' parent, and a list's end. */
    int32_t *first_child = NEW(reader->scratch, int32_t, count + 1);
    int32_t *next_sibling = NEW(reader->scratch, int32_t, count + 1);
    int32_t *order = NEW(arena, int32_t, count);
    if (!order) return NULL;
    for (int32_t joint = count; joint > 0; joint--) {
        next_sibling[joint] = first_child[parents[joint - 1] + 1];
        first_child[parents[joint - 1] + 1] = joint;
    }
    int32_t reached = 0;
    for (int32_t rank = -1; rank < reached; rank++)
        for (int32_t child = first_child[rank < 0 ? 0 : order[rank] + 1]; child;
             child = next_sibling[child])
            order[reached++] = child - 1;
    /* Joints whose parents loop are never reached. */
    if (!mcz_require(reader, reached == count)) return NULL;
    int depth = 0;
    for (int32_t joint = order[count - 1]; joint >= 0; joint = parents[joint]) depth++;
    mcz_require(reader, depth <= DEEPEST_HIERARCHY);
    return order;
}

static void read_hierarchy(Reader *reader, mcz_skeleton *skeleton, Arena *arena) {
    int32_t count = (int32_t)skeleton->joint_count;
    const int64_t *distances = mcz_flag(reader) ? mcz_sparse(reader, (size_t)count) : NULL;
    int32_t *parents = NEW(arena, int32_t, count);
    for (int32_t joint = 0; parents && joint < count; joint++) {
        int64_t parent = distances ? joint - 1 - distances[joint] : -1;
        mcz_require(reader, parent >= -1 && parent < count);
        parents[joint] = (int32_t)parent;
    }
    skeleton->parents = parents;
    skeleton->order = ordered(reader, parents, count, arena);
}

/* An exponent and echoes(width), as an array [bone][column]. */
static double *read_echoes(Reader *reader, uint32_t bones, uint32_t width) {
    double grid = mcz_grid(reader);
    uint32_t count, echo_count = 0;
    const uint8_t *present = mcz_mask(reader, width * bones, &count);
    const int64_t *negative = mcz_list(reader, count), *echoing = mcz_list(reader, count);
    for (uint32_t i = 0; echoing && i < count; i++) echo_count += echoing[i] != 0;
    const int64_t *distances = mcz_list(reader, echo_count);
    const int64_t *fresh = mcz_list(reader, count - echo_count);
    int64_t *magnitudes = NEW(reader->scratch, int64_t, count), done = 0;
    double *values = NEW(reader->scratch, double, width *bones);
    for (uint32_t i = 0; values && i < width * bones; i++) {
        if (!present[i % width * bones + i / width]) continue;
        if (echoing[done] && !mcz_require(reader, *distances >= 1 && *distances <= done)) break;
        magnitudes[done] = echoing[done] ? magnitudes[done - *distances++] : *fresh++;
        values[i] = (double)(negative[done] ? -magnitudes[done] : magnitudes[done]) * grid;
        mcz_require(reader, is_tame(values[i]));
        done++;
    }
    return values;
}

static void read_placement(Reader *reader, double m[12]) {
    for (int i = 0; i < 12; i++) mcz_require(reader, is_tame(m[i] = mcz_real(reader)));
    double volume = m[0] * (m[5] * m[10] - m[6] * m[9]) - m[1] * (m[4] * m[10] - m[6] * m[8]) +
                    m[2] * (m[4] * m[9] - m[5] * m[8]);
    mcz_require(reader, absolute(volume) >= 1e-9);
}

static void read_rest_pose(Reader *reader, mcz_skeleton *skeleton, Arena *arena) {
    uint32_t bones = skeleton->joint_count;
    skeleton->joints_at_tails = mcz_flag(reader);
    const uint8_t *free_of_scale = mcz_mask(reader, bones, NULL);
    if (mcz_flag(reader)) read_placement(reader, skeleton->placement);
    const double *lengths = read_echoes(reader, bones, 6), *turns = read_echoes(reader, bones, 3);
    uint8_t *inherits = NEW(arena, uint8_t, bones);
    double *offsets = NEW(arena, double, (3 + 3 + 4) * bones);
    if (!offsets) return;
    double *tails = offsets + 3 * bones, *orientations = tails + 3 * bones;
    for (uint32_t bone = 0; bone < bones; bone++) {
        const double *turn = turns + 3 * bone;
        double quarter = dot(turn, turn, 3) / 4, length = 1 + quarter;
        mcz_require(reader, is_tame(1 - quarter));
        inherits[bone] = !free_of_scale[bone];
        orientations[4 * bone] = (1 - quarter) / length;
        for (uint32_t axis = 0; axis < 3; axis++) {
            offsets[3 * bone + axis] = lengths[6 * bone + axis];
            tails[3 * bone + axis] = lengths[6 * bone + 3 + axis];
            orientations[4 * bone + 1 + axis] = turn[axis] / length;
        }
    }
    skeleton->inherits_scale = inherits;
    skeleton->offsets = offsets;
    skeleton->tails = tails;
    skeleton->orientations = orientations;
}

void mcz_read_skeleton(Reader *reader, bool posed, mcz_skeleton *skeleton, Arena *arena) {
    *skeleton = (mcz_skeleton){.placement = {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0}};
    skeleton->joint_count = mcz_number(reader, MOST_JOINTS - 1) + 1;
    skeleton->names = mcz_distinct_names(reader, skeleton->joint_count, arena);
    read_hierarchy(reader, skeleton, arena);
    skeleton->unit = mcz_real(reader);
    skeleton->up = (uint32_t)mcz_bits(reader, 2);
    mcz_require(reader, skeleton->unit > 0 && skeleton->up < 3);
    if (posed) read_rest_pose(reader, skeleton, arena);
}
