/* The spatial transform, which mixes the channels of a frame, and the straightening of bones. */
#include "numbers.h"
#include "track.h"

/* The channel that holds the mean of some joints, and how many they are. */
typedef struct Group {
    uint32_t channel, size;
} Group;

/* Merges groups in pairs until one is left. Without any, it gives one of size 0. */
static Group merged(Track *track, Group *groups, uint32_t count) {
    if (!count) return (Group){0, 0};
    for (; count > 1; count = (count + 1) / 2) {
        for (uint32_t i = 0; i < count; i += 2) {
            Group group = groups[i];
            if (i + 1 < count) {
                Group other = groups[i + 1];
                double tangent = square_root((double)other.size / group.size);
                track->butterflies[track->butterfly_count++] =
                    mcz_butterfly(group.channel, other.channel, tangent, tangent);
                group.size += other.size;
            }
            groups[i / 2] = group;
        }
    }
    return groups[0];
}

/* Each joint against the mean of those below it. There are fewer butterflies than moving channels. */
static void add_hierarchy(Track *track, const mcz_skeleton *skeleton, Arena *scratch) {
    int32_t joints = (int32_t)skeleton->joint_count;
    Group *by_rank = NEW(scratch, Group, joints), *children = NEW(scratch, Group, joints);
    for (int axis = 0; children && axis < POINT_WIDTH; axis++) {
        /* Going backwards through the order, each joint's children are the last not yet used. */
        for (int32_t rank = joints - 1, end = joints; rank >= -1; rank--) {
            int32_t joint = rank < 0 ? -1 : skeleton->order[rank], start = end;
            while (start > 0 && skeleton->parents[skeleton->order[start - 1]] == joint) start--;
            uint32_t count = 0;
            for (int32_t child = start; child < end; child++)
                if (by_rank[child].size) children[count++] = by_rank[child];
            end = start;
            Group below = merged(track, children, count);
            if (rank < 0) break;
            int32_t own = track->places[POINT_WIDTH * joint + axis];
            Group pair[2] = {{(uint32_t)own, 1}, below};
            by_rank[rank] = own == STILL ? below : merged(track, pair, below.size ? 2 : 1);
        }
    }
}

/* Adds a mixing of `count` channels: those of a layer, or else the moving ones. */
static void add_mixing(Track *track, const Mixing *mixing, const uint32_t *channels, uint32_t count,
                       int32_t *quarter_octaves) {
    for (uint32_t i = 0; i < count; i++) {
        int32_t place = channels ? track->places[channels[i]] : (int32_t)i;
        if (place != STILL) quarter_octaves[place] += mixing->gains[i];
    }
    for (uint32_t i = 0; i < mixing->butterfly_count; i++) {
        Butterfly butterfly = mixing->butterflies[i];
        if (channels) {
            int32_t first = track->places[channels[butterfly.first]];
            int32_t second = track->places[channels[butterfly.second]];
            if (first == STILL || second == STILL) continue;
            butterfly.first = (uint32_t)first;
            butterfly.second = (uint32_t)second;
        }
        track->butterflies[track->butterfly_count++] = butterfly;
    }
}

void mcz_plan_transform(Track *track, const Header *header, const Mixing *own, Arena *arena,
                        Arena *scratch) {
    static const double fourth_roots[] = {1, 1.189207115002721, 1.4142135623730951,
                                          1.681792830507429};
    if (header && (track->matrices = header->basis.matrices) != NULL) return;
    uint32_t channels = track->moving_count;
    uint64_t most = (uint64_t)own->butterfly_count + channels;
    if (header)
        most += header->basis.mixing.butterfly_count + header->shared.mixing.butterfly_count;
    int32_t *quarter_octaves = NEW(scratch, int32_t, channels);
    track->butterflies = NEW(arena, Butterfly, most);
    track->gains = NEW(arena, double, channels);
    if (!track->gains) return;
    if (track->width == POINT_WIDTH) add_hierarchy(track, &header->shown.skeleton, scratch);
    for (int i = 0; header && i < 2; i++) {
        const Layer *layer = i ? &header->shared : &header->basis;
        add_mixing(track, &layer->mixing, layer->channels, layer->channel_count, quarter_octaves);
    }
    add_mixing(track, own, NULL, channels, quarter_octaves);
    for (uint32_t i = 0; i < channels; i++)
        track->gains[i] =
            power_of_two(quarter_octaves[i] >> 2) * fourth_roots[quarter_octaves[i] & 3];
}

static bool moves_freely(const Track *track, int32_t joint) {
    const int32_t *places = track->places + POINT_WIDTH * joint;
    return places[0] != STILL && places[1] != STILL && places[2] != STILL;
}

void mcz_plan_straightening(Track *track, const mcz_skeleton *skeleton, const int64_t *lengths,
                            Arena *arena, Arena *scratch) {
    uint32_t *meeting = NEW(scratch, uint32_t, track->moving_count);
    track->bones = NEW(arena, RigidBone, skeleton->joint_count);
    if (!track->bones) return;
    for (int32_t joint = 0; joint < (int32_t)skeleton->joint_count; joint++) {
        int32_t parent = skeleton->parents[joint];
        if (lengths[joint] <= 0 || parent < 0) continue;
        if (!moves_freely(track, joint) || !moves_freely(track, parent)) continue;
        RigidBone *bone = &track->bones[track->bone_count++];
        meeting[bone->joint = (uint32_t)track->places[POINT_WIDTH * joint]]++;
        meeting[bone->parent = (uint32_t)track->places[POINT_WIDTH * parent]]++;
        bone->length = (double)lengths[joint] * track->grid;
    }
    for (RigidBone *bone = track->bones; bone < track->bones + track->bone_count; bone++)
        bone->share = 1.0 / MAX(2, MAX(meeting[bone->joint], meeting[bone->parent]));
}

/* The paper's transform: a matrix for each axis. */
static void multiply_axes(const double *matrices, Rows rows, const Kernels *kernels,
                          Arena *scratch) {
    uint32_t joints = rows.channels / POINT_WIDTH;
    Term *terms = NEW(scratch, Term, joints);
    double *before = mcz_allocate_aligned(scratch, joints * rows.stride);
    for (uint32_t axis = 0; before && axis < POINT_WIDTH; axis++) {
        double *first = rows.values + axis * rows.stride;
        for (uint32_t k = 0; k < joints; k++) {
            terms[k].row =
                (double *)memcpy(before + k * rows.stride, first + POINT_WIDTH * k * rows.stride,
                                 rows.frames * sizeof(double));
        }
        for (uint32_t joint = 0; joint < joints; joint++) {
            for (uint32_t k = 0; k < joints; k++) terms[k].weight = *matrices++;
            kernels->sum_rows(first + POINT_WIDTH * joint * rows.stride, rows.frames, terms,
                              joints);
        }
    }
}

void mcz_transform(const Track *track, Rows rows, const Kernels *kernels, Arena *scratch) {
    bool all_move = track->moving_count == track->total_count;
    if (!mcz_check(scratch->context, all_move || !track->matrices, MCZ_DAMAGED)) return;
    if (track->matrices)
        multiply_axes(track->matrices, rows, kernels, scratch);
    else
        kernels->mix(rows, track->gains, track->butterflies, track->butterfly_count);
    if (!track->bone_count) return;
    double *pulls = mcz_allocate_aligned(scratch, track->bone_count * 3 * ROW_PADDING);
    if (pulls) kernels->straighten(rows, track->bones, track->bone_count, pulls);
}
