/* Forward kinematics of a few frames at once: each lane of a vector is a frame. */
#include "pose_check.h"
#include "vectors.h"

// NOLINTNEXTLINE(bugprone-macro-parentheses): `i` is declared here.
#define EACH(i, count) UNROLLED for (int i = 0; i < (count); i++)

/* A bone in the world. */
typedef struct Placed {
    Doubles matrix[3][4];
    Doubles turn[3][3]; /* The same without any scale, for children that inherit none. */
} Placed;

typedef struct Local {
    Doubles rotation[4], translation[3], scale[3];
} Local;

/* `array[places[lane]]` in each lane. */
static inline Doubles gathered(const double *array, const size_t places[DOUBLE_LANES]) {
#if VECTOR_SIZE == 32
    return (Doubles){array[places[0]], array[places[1]], array[places[2]], array[places[3]]};
#elif VECTOR_SIZE
    return (Doubles){array[places[0]], array[places[1]]};
#else
    return array[places[0]];
#endif
}

static inline double lane_of(Doubles vector, size_t lane) {
    double lanes[DOUBLE_LANES];
    store(lanes, vector);
    return lanes[lane];
}

/* `yes` in the lanes where `a` is above `b`, and else `no`. */
static inline Doubles if_above(Doubles a, Doubles b, Doubles yes, Doubles no) {
#if VECTOR_SIZE
    Ints above = (Ints)(a > b);
    return (Doubles)(((Ints)yes & above) | ((Ints)no & ~above));
#else
    return a > b ? yes : no;
#endif
}

static inline Doubles square_of(const Doubles v[3]) {
    return v[0] * v[0] + v[1] * v[1] + v[2] * v[2];
}

static inline Doubles square_of_axis(const Placed *bone, int k) {
    const Doubles axis[3] = {bone->matrix[0][k], bone->matrix[1][k], bone->matrix[2][k]};
    return square_of(axis);
}

/* Of a quaternion of any length. */
static inline void rotation_matrix(const Doubles q[4], Doubles out[3][3]) {
    Doubles w = q[0], x = q[1], y = q[2], z = q[3], two = 2 / (w * w + x * x + y * y + z * z);
    Doubles x2 = x * two, y2 = y * two, z2 = z * two;
    out[0][0] = 1 - y * y2 - z * z2;
    out[1][1] = 1 - x * x2 - z * z2;
    out[2][2] = 1 - x * x2 - y * y2;
    out[1][0] = x * y2 + w * z2;
    out[0][1] = x * y2 - w * z2;
    out[2][1] = y * z2 + w * x2;
    out[1][2] = y * z2 - w * x2;
    out[0][2] = z * x2 + w * y2;
    out[2][0] = z * x2 - w * y2;
}

/* What the roots hang from. */
static void place_origin(Placed *origin, const Placing *placing) {
    EACH(i, 3) {
        EACH(k, 4) origin->matrix[i][k] = repeated(placing->placement[4 * i + k]);
        EACH(k, 3) origin->turn[i][k] = origin->matrix[i][k];
    }
}

/* `turn` is found only if `with_turn`. A bone that inherits no scale needs that. */
static inline void place(Placed *restrict bone, const Placed *restrict parent, const Local *local,
                         bool inherits_scale, bool with_turn) {
    Doubles own[3][3];
    rotation_matrix(local->rotation, own);
    const Doubles *shift = local->translation;
    EACH(i, 3) {
        const Doubles *row = parent->matrix[i], *plain = parent->turn[i];
        bone->matrix[i][3] = row[0] * shift[0] + row[1] * shift[1] + row[2] * shift[2] + row[3];
        if (!inherits_scale) row = plain;
        EACH(k, 3) {
            Doubles axis = row[0] * own[0][k] + row[1] * own[1][k] + row[2] * own[2][k];
            bone->matrix[i][k] = axis * local->scale[k];
            if (with_turn)
                bone->turn[i][k] =
                    plain[0] * own[0][k] + plain[1] * own[1][k] + plain[2] * own[2][k];
        }
    }
}

/* `point`, in the bone's frame, in the world. */
static inline void carried(const Placed *bone, const Doubles point[3], Doubles out[3]) {
    EACH(i, 3) {
        const Doubles *row = bone->matrix[i];
        out[i] = row[0] * point[0] + row[1] * point[1] + row[2] * point[2] + row[3];
    }
}
