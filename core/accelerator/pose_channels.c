/* `PoseSpace.channels`, for frames that go on from the one before, as a stream's do. */
#include "numbers.h"
#include "setup.h"

/* core/mcz/format/channels/pose.py fills a row of these numbers for each bone. */
typedef struct RestBone {
    double orientation[4], offset[3], reach;
    double is_root; /* A root may turn any number of times, so it uses its w channel. */
    double base[POSE_WIDTH];
} RestBone;

/* The rotation `q` as seen from `rest`. */
static void from_rest(const double rest[4], const double q[4], double turn[4]) {
    turn[0] = rest[0] * q[0] + rest[1] * q[1] + rest[2] * q[2] + rest[3] * q[3];
    turn[1] = rest[0] * q[1] - rest[1] * q[0] + rest[3] * q[2] - rest[2] * q[3];
    turn[2] = rest[0] * q[2] - rest[2] * q[0] + rest[1] * q[3] - rest[3] * q[1];
    turn[3] = rest[0] * q[3] - rest[3] * q[0] + rest[2] * q[1] - rest[1] * q[2];
}

static void rotation_channels(const RestBone *bone, const double turn[4], double sign,
                              double channels[4]) {
    double w = sign * turn[0], stretch = (w < 0 ? -2 : 2) / (1 + absolute(w));
    channels[0] = 0;
    if (bone->is_root != 0) {
        channels[0] = (w - 1 + dot(turn + 1, turn + 1, 3) / 4) * bone->reach;
        stretch = 1;
    }
    for (int i = 1; i < 4; i++) channels[i] = sign * turn[i] * (stretch * bone->reach);
}

/* `pose` is the rotations, translations and scales. `before` is [channel], and `out` is
 * [channel][frame]. */
MCZ_API void mcz_pose_channels(const RestBone *bones, size_t count, const double *const pose[3],
                               size_t frames, const double *before, double *out) {
    for (size_t index = 0; index < count; index++) {
        const RestBone *bone = &bones[index];
        double earlier[4], turn[4], own[POSE_WIDTH], sign = 1;
        for (size_t i = 0; i < 4; i++)
            earlier[i] = (before[POSE_WIDTH * index + i] + bone->base[i]) / bone->reach;
        earlier[0] += 1 - dot(earlier + 1, earlier + 1, 3) / 4;
        for (size_t frame = 0, at = index; frame < frames; frame++, at += count) {
            const double *translation = pose[1] + 3 * at, *scale = pose[2] + 3 * at;
            from_rest(bone->orientation, pose[0] + 4 * at, turn);
            if (dot(turn, earlier, 4) < 0) sign = -sign;
            memcpy(earlier, turn, sizeof turn);
            rotation_channels(bone, turn, sign, own);
            for (int i = 0; i < 3; i++) {
                own[4 + i] = translation[i] - bone->offset[i];
                own[7 + i] = (scale[i] - (i ? scale[0] : 1)) * bone->reach;
            }
            for (size_t kind = 0; kind < POSE_WIDTH; kind++)
                out[(POSE_WIDTH * index + kind) * frames + frame] = own[kind] - bone->base[kind];
        }
    }
}
