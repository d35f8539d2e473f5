/* The body of the check. Define RUN_CHECK as its name; it is compiled once for each kind of vector. */
#include "pose_kinematics.h"

/* As in core/mcz/model/measure.py and encoder/error/pose_gradient.py. */
#define SMALLEST_SCALE 0.05
#define TINY 1e-20

/* Three shell points come first. Of a bone's extra points, only the one that moved most counts. */
enum { HEAD = 3, TAIL, EXTRA, POINTS };

typedef struct Bone {
    Placed original, decoded;
    Doubles turn[4], scale[3]; /* Decoded. The rotation is from rest, and of any length. */
    Doubles points[POINTS][3], moved[POINTS][3], squares[POINTS];
    /* Over the bone and all under it: forces times their points from the head, then plain. */
    Doubles moments[3][4];
} Bone;

static void place_original(const Check *check, int64_t index, const size_t *frames, Bone *bone,
                           const Bone *parent, bool with_turn) {
    size_t fours[DOUBLE_LANES], threes[DOUBLE_LANES];
    EACH(lane, DOUBLE_LANES) {
        size_t at = frames[lane] * (size_t)check->rig->bone_count + (size_t)index;
        fours[lane] = 4 * at;
        threes[lane] = 3 * at;
    }
    Local local;
    EACH(i, 4) local.rotation[i] = gathered(check->rotations + i, fours);
    EACH(i, 3) {
        local.translation[i] = gathered(check->translations + i, threes);
        local.scale[i] = gathered(check->scales + i, threes);
    }
    bool inherits = check->rig->original.inherits_scale[index];
    place(&bone->original, &parent->original, &local, inherits, with_turn);
}

/* `PoseSpace.local`, from some `columns` of the values. */
static void place_decoded(const Check *check, int64_t index, const size_t *columns, Bone *bone,
                          const Bone *parent, bool with_turn) {
    const Rig *rig = check->rig;
    Doubles c[POSE_WIDTH];
    EACH(kind, POSE_WIDTH) {
        int64_t row = rig->places[POSE_WIDTH * index + kind];
        c[kind] = repeated(rig->constants[POSE_WIDTH * index + kind]);
        if (row >= 0) c[kind] += gathered(check->values + (size_t)row * check->count, columns);
    }
    double shrink = 1 / rig->reaches[index];
    const double *rest = rig->orientations + 4 * index;
    EACH(i, 4) bone->turn[i] = c[i] * shrink;
    bone->turn[0] += 1 - square_of(bone->turn + 1) / 4;
    Doubles w = bone->turn[0], x = bone->turn[1], y = bone->turn[2], z = bone->turn[3];
    Local local;
    local.rotation[0] = rest[0] * w - rest[1] * x - rest[2] * y - rest[3] * z;
    local.rotation[1] = rest[0] * x + rest[1] * w + rest[2] * z - rest[3] * y;
    local.rotation[2] = rest[0] * y - rest[1] * z + rest[2] * w + rest[3] * x;
    local.rotation[3] = rest[0] * z + rest[1] * y - rest[2] * x + rest[3] * w;
    EACH(i, 3) {
        local.translation[i] = c[4 + i] + rig->offsets[3 * index + i];
        bone->scale[i] = local.scale[i] = c[7 + i] * shrink + (i ? local.scale[0] : repeated(1));
    }
    place(&bone->decoded, &parent->decoded, &local, rig->decoded.inherits_scale[index], with_turn);
}

static void find_worst_extra_point(const Rig *rig, int64_t index, Bone *bone) {
    Placed change;
    Doubles largest = repeated(0), worst[3];
    EACH(i, 3) {
        EACH(k, 4) change.matrix[i][k] = bone->decoded.matrix[i][k] - bone->original.matrix[i][k];
        worst[i] = repeated(0);
    }
    for (int64_t at = rig->point_starts[index]; at < rig->point_starts[index + 1]; at++) {
        Doubles point[3], moved[3];
        EACH(i, 3) point[i] = repeated(rig->points[3 * at + i]);
        carried(&change, point, moved);
        Doubles square = square_of(moved);
        EACH(i, 3) worst[i] = if_above(square, largest, point[i], worst[i]);
        largest = larger(square, largest);
    }
    carried(&bone->original, worst, bone->points[EXTRA]);
    carried(&change, worst, bone->moved[EXTRA]);
    bone->squares[EXTRA] = largest;
}

/* Finds how the bone's points moved, and gives the furthest. */
static Doubles error_of(const Rig *rig, int64_t index, Bone *bone) {
    Doubles tails[2][3], found[EXTRA][3];
    EACH(k, 3) {
        Doubles length = roots(square_of_axis(&bone->original, k));
        length =
            if_above(length, repeated(1), repeated(1), larger(length, repeated(SMALLEST_SCALE)));
        Doubles reach = rig->shell / length;
        EACH(i, 3) {
            bone->points[k][i] = bone->original.matrix[i][k] * reach + bone->original.matrix[i][3];
            found[k][i] = bone->decoded.matrix[i][k] * reach + bone->decoded.matrix[i][3];
        }
        bone->points[HEAD][k] = bone->original.matrix[k][3];
        found[HEAD][k] = bone->decoded.matrix[k][3];
        tails[0][k] = repeated(rig->original.tails[3 * index + k]);
        tails[1][k] = repeated(rig->decoded.tails[3 * index + k]);
    }
    carried(&bone->original, tails[0], bone->points[TAIL]);
    carried(&bone->decoded, tails[1], found[TAIL]);
    if (rig->point_starts[index] < rig->point_starts[index + 1])
        find_worst_extra_point(rig, index, bone);
    Doubles largest = bone->squares[EXTRA];
    EACH(p, EXTRA) {
        EACH(i, 3) bone->moved[p][i] = found[p][i] - bone->points[p][i];
        largest = larger(bone->squares[p] = square_of(bone->moved[p]), largest);
    }
    return roots(largest);
}

/* Starts the bone's moments with the forces on its own points, and gives their loss. */
static Doubles pull_on_points(Bone *bone, double bound, double margin) {
    Doubles loss = repeated(0);
    memset(bone->moments, 0, sizeof bone->moments);
    for (int p = 0; p < POINTS; p++) {
        bool pulled = false;
        EACH(lane, DOUBLE_LANES) {
            pulled |= lane_of(bone->squares[p], (size_t)lane) > margin * bound * margin * bound;
        }
        if (!pulled) continue;
        Doubles share = larger(roots(bone->squares[p]) / bound, repeated(margin));
        Doubles excess = share - margin, strength = excess / (share * (bound * bound));
        loss += excess * excess;
        EACH(i, 3) {
            Doubles force = bone->moved[p][i] * strength;
            EACH(k, 3)
            bone->moments[i][k] += force * (bone->points[p][k] - bone->decoded.matrix[k][3]);
            bone->moments[i][3] += force;
        }
    }
    return loss;
}

static void pass_moments_up(const Bone *restrict bone, Bone *restrict parent) {
    EACH(i, 3) {
        EACH(k, 3) {
            Doubles lever = bone->decoded.matrix[k][3] - parent->decoded.matrix[k][3];
            parent->moments[i][k] += bone->moments[i][k] + bone->moments[i][3] * lever;
        }
        parent->moments[i][3] += bone->moments[i][3];
    }
}

/* The gradient of the bone's four rotation channels, from the torque about its head. */
static void rotation_gradient(const Rig *rig, int64_t index, const Bone *bone, const Placed *parent,
                              Doubles out[4]) {
    const Doubles(*m)[4] = bone->moments, (*a)[4] = parent->matrix, *v = bone->turn + 1;
    Doubles torque[3] = {m[2][1] - m[1][2], m[0][2] - m[2][0], m[1][0] - m[0][1]};
    Doubles volume = a[0][0] * (a[1][1] * a[2][2] - a[1][2] * a[2][1]) -
                     a[0][1] * (a[1][0] * a[2][2] - a[1][2] * a[2][0]) +
                     a[0][2] * (a[1][0] * a[2][1] - a[1][1] * a[2][0]);
    Doubles zero = repeated(0), w = bone->turn[0], orientation[4], rest[3][3], above[3], t[3];
    Doubles handed = if_above(volume, zero, zero + 1, if_above(zero, volume, zero - 1, zero));
    Doubles size = roots((square_of(a[0]) + square_of(a[1]) + square_of(a[2])) / 3) + TINY;
    Doubles rate = 2 * handed / (size * (w * w + square_of(v)) * rig->reaches[index]);
    EACH(i, 4) orientation[i] = repeated(rig->orientations[4 * index + i]);
    rotation_matrix(orientation, rest);
    EACH(k, 3) above[k] = a[0][k] * torque[0] + a[1][k] * torque[1] + a[2][k] * torque[2];
    EACH(k, 3)
    t[k] = (rest[0][k] * above[0] + rest[1][k] * above[1] + rest[2][k] * above[2]) * rate;
    Doubles along = v[0] * t[0] + v[1] * t[1] + v[2] * t[2];
    out[0] = -along;
    EACH(k, 3) {
        int next = (k + 1) % 3, last = (k + 2) % 3;
        out[1 + k] = v[k] * along / 2 + w * t[k] + t[next] * v[last] - t[last] * v[next];
    }
}

/* The gradient of the bone's three scale channels. The first scales all axes. */
static void scale_gradient(const Bone *bone, double reach, Doubles out[3]) {
    const Doubles(*m)[4] = bone->moments, (*own)[4] = bone->decoded.matrix;
    EACH(k, 3) {
        Doubles scale = bone->scale[k], stretch = repeated(0);
        Doubles size = larger(larger(scale, -scale), repeated(SMALLEST_SCALE));
        EACH(i, 3) {
            stretch +=
                own[i][k] * (m[i][0] * own[0][k] + m[i][1] * own[1][k] + m[i][2] * own[2][k]);
        }
        scale = if_above(repeated(0), scale, -size, size);
        out[k] = stretch / (scale * (square_of_axis(&bone->decoded, k) + TINY) * reach);
    }
    out[0] += out[1] + out[2];
}

/* `pose_gradient`, into `gradient` [moving channel]. Gives the loss. */
static Doubles find_gradient(const Check *check, Bone *bones, Doubles *gradient) {
    const Rig *rig = check->rig;
    Doubles loss = repeated(0);
    for (int64_t index = 0; index < rig->bone_count; index++)
        loss += pull_on_points(&bones[index], rig->bounds[index], check->margin);
    for (int64_t rank = rig->bone_count; rank--;) {
        int64_t index = rig->order[rank];
        const int64_t *places = rig->places + POSE_WIDTH * index;
        Bone *bone = &bones[index], *parent = &bones[rig->parents[index]];
        Doubles own[POSE_WIDTH];
        rotation_gradient(rig, index, bone, &parent->decoded, own);
        EACH(k, 3) {
            own[4 + k] = own[7 + k] = repeated(0);
            EACH(i, 3) own[4 + k] += parent->decoded.matrix[i][k] * bone->moments[i][3];
        }
        if (places[7] >= 0 || places[8] >= 0 || places[9] >= 0)
            scale_gradient(bone, rig->reaches[index], own + 7);
        EACH(kind, POSE_WIDTH) if (places[kind] >= 0) gradient[places[kind]] = own[kind];
        if (rig->parents[index] >= 0) pass_moments_up(bone, parent);
    }
    return loss;
}

/* Places the bones in the frames of the columns from `first` on, and gives the worst error as a
 * share of its bound. Lanes past the end repeat the last frame. */
static Doubles measure(const Check *check, size_t first, Bone *bones, bool with_turns) {
    const Rig *rig = check->rig;
    size_t columns[DOUBLE_LANES], frames[DOUBLE_LANES];
    for (size_t lane = 0; lane < DOUBLE_LANES; lane++) {
        columns[lane] = MIN(first + lane, check->count - 1);
        frames[lane] = (size_t)check->frames[columns[lane]];
    }
    Doubles worst = repeated(0);
    for (int64_t rank = 0; rank < rig->bone_count; rank++) {
        int64_t index = rig->order[rank];
        Bone *bone = &bones[index], *parent = &bones[rig->parents[index]];
        place_original(check, index, frames, bone, parent, with_turns);
        place_decoded(check, index, columns, bone, parent, with_turns);
        Doubles error = error_of(rig, index, bone);
        worst = larger(error / rig->bounds[index], worst);
        for (size_t lane = 0; check->errors && lane < DOUBLE_LANES; lane++)
            check->errors[(size_t)index * check->count + columns[lane]] = lane_of(error, lane);
    }
    return worst;
}

int64_t RUN_CHECK(const Check *check, Arena *arena) {
    const Rig *rig = check->rig;
    size_t count = (size_t)rig->bone_count, moving = (size_t)rig->moving_count, over = 0;
    Bone *bones =
        (Bone *)mcz_allocate_aligned(arena, (count + 1) * (sizeof(Bone) / sizeof(double)));
    Doubles *gradient = (Doubles *)mcz_allocate_aligned(arena, moving * DOUBLE_LANES);
    if (!gradient) return OUT_OF_MEMORY;
    /* The parent of the roots, -1, stands before the bones. */
    place_origin(&bones->original, &rig->original);
    place_origin(&bones->decoded, &rig->decoded);
    bones++;
    bool with_turns = false;
    for (size_t index = 0; index < count; index++)
        with_turns |= !rig->original.inherits_scale[index] || !rig->decoded.inherits_scale[index];
    for (size_t first = 0; first < check->count; first += DOUBLE_LANES) {
        Doubles worst = measure(check, first, bones, with_turns), loss = repeated(0);
        size_t lanes = MIN(check->count - first, DOUBLE_LANES), before = over;
        for (size_t lane = 0; check->worst && lane < lanes; lane++) {
            check->worst[first + lane] = lane_of(worst, lane);
            if (!(check->worst[first + lane] > check->limit)) continue;
            if (over == before) loss = find_gradient(check, bones, gradient);
            for (size_t channel = 0; channel < moving; channel++)
                check->gradient[over * moving + channel] = lane_of(gradient[channel], lane);
            check->loss[over++] = lane_of(loss, lane);
        }
    }
    return (int64_t)over;
}
