/* Forward kinematics. Matrices are 3 rows of 4. */
#include "numbers.h"
#include "sample.h"

/* `b` becomes `a` times `b`. */
static void put_under(const double *a, double *b) {
    double product[MATRIX];
    for (int row = 0; row < MATRIX; row += 4)
        for (int column = 0; column < 4; column++)
            product[row + column] = a[row] * b[column] + a[row + 1] * b[4 + column] +
                                    a[row + 2] * b[8 + column] + (column == 3 ? a[row + 3] : 0);
    memcpy(b, product, sizeof product);
}

/* The rotation and translation of item `bone` of the arrays. */
static void rigid_matrix(const mcz_arrays *pose, size_t bone, double *matrix) {
    double q[4];
    for (size_t i = 0; i < 4; i++) q[i] = item_of(pose->rotations, 4 * bone + i, pose->doubles);
    double two = 2 / dot(q, q, 4);
    const double *v = q + 1;
    for (size_t i = 0; i < 3; i++) {
        size_t j = (i + 1) % 3, k = (i + 2) % 3;
        matrix[5 * i] = 1 - two * (v[j] * v[j] + v[k] * v[k]);
        matrix[4 * j + i] = two * (v[i] * v[j] + q[0] * v[k]);
        matrix[4 * i + j] = two * (v[i] * v[j] - q[0] * v[k]);
        matrix[4 * i + 3] = item_of(pose->translations, 3 * bone + i, pose->doubles);
    }
}

mcz_status mcz_world_matrices(const mcz_skeleton *skeleton, const mcz_arrays *pose, uint32_t frame,
                              double *matrices) {
    if (!skeleton || !skeleton->offsets || !matrices) return MCZ_BAD_ARGUMENT;
    if (!pose || !pose->rotations || !pose->translations) return MCZ_BAD_ARGUMENT;
    size_t bones = skeleton->joint_count, first = frame * bones;
    /* First without scale, which gives the axes of the bones that inherit none. */
    for (int scaled = 0; scaled < (pose->scales ? 2 : 1); scaled++) {
        for (size_t rank = 0; rank < bones; rank++) {
            size_t bone = (size_t)skeleton->order[rank];
            int32_t parent = skeleton->parents[bone];
            double placed[MATRIX], *world = matrices + MATRIX * bone;
            rigid_matrix(pose, first + bone, placed);
            put_under(parent < 0 ? skeleton->placement : matrices + MATRIX * parent, placed);
            for (size_t i = 0; i < MATRIX; i++) {
                bool of_axes = scaled && i % 4 < 3;
                if (!of_axes || skeleton->inherits_scale[bone]) world[i] = placed[i];
                if (of_axes)
                    world[i] *= item_of(pose->scales, 3 * (first + bone) + i % 4, pose->doubles);
            }
        }
    }
    return MCZ_OK;
}

void mcz_joint_matrix(const mcz_skeleton *skeleton, const Frames *frames, Moment moment,
                      uint32_t joint, const double *offset, double *matrix) {
    /* The result is the sum of two parts. `matrix` goes through each ancestor's whole transform.
     * What lies below a bone that inherits no scale is only turned by the bones above that. */
    double turned[MATRIX] = {0}, rotation[4], translation[3], scale[3], local[MATRIX];
    mcz_arrays pose = {rotation, translation, scale, NULL, NULL, true};
    memcpy(matrix, offset, sizeof turned);
    for (int32_t bone = (int32_t)joint; bone >= 0; bone = skeleton->parents[bone]) {
        mcz_blend(frames, moment, (Slice){(size_t)bone, 1}, (Slice){0, 0}, &pose);
        rigid_matrix(&pose, 0, local);
        for (int i = 0; i < MATRIX; i++) {
            matrix[i] *= scale[i / 4];
            if (skeleton->inherits_scale[bone]) continue;
            turned[i] += matrix[i];
            matrix[i] = 0;
        }
        put_under(local, matrix);
        local[3] = local[7] = local[11] = 0;
        put_under(local, turned);
    }
    for (int i = 0; i < MATRIX; i++) matrix[i] += turned[i];
    put_under(skeleton->placement, matrix);
}
