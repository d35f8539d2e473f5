/* The error of quantised poses and its gradient, as core/mcz/encoder/error has them in NumPy. */
#ifndef MCZ_POSE_CHECK_H
#define MCZ_POSE_CHECK_H

#include "setup.h"

/* What places a skeleton's bones, besides their local transforms. */
typedef struct Placing {
    const double *placement;       /* [4][4] */
    const double *tails;           /* [bone][3] */
    const int64_t *inherits_scale; /* [bone] */
} Placing;

/* All that stays the same from check to check. core/mcz/encoder/error/compiled_check.py fills it. */
typedef struct Rig {
    Placing original, decoded;
    const int64_t *order, *parents; /* In `order`, each bone comes after its parent. */
    const double *offsets, *orientations, *reaches, *bounds;
    const double *constants;     /* [channel]: what is added to a value, or stands in its place. */
    const int64_t *places;       /* [channel]: its place among the moving ones, or -1. */
    const double *points;        /* [extra point][3], by bone. */
    const int64_t *point_starts; /* [bone + 1] */
    int64_t bone_count, moving_count;
    double shell;
} Rig;

typedef struct Check {
    const Rig *rig;
    const double *rotations, *translations, *scales; /* Of the original, [frame][bone][4 or 3]. */
    const double *values;                            /* [moving channel][count] */
    const int64_t *frames;                           /* [count] */
    size_t count;
    double margin, limit;
    /* The results. Either `errors` is NULL, or the others are. */
    double *errors;   /* [bone][count] */
    double *worst;    /* [count] */
    double *loss;     /* [frame over the limit] */
    double *gradient; /* [frame over the limit][moving channel] */
} Check;

/* `original` is the rotations, translations and scales. With `margin` 0, `results` gets the errors.
 * Else it gets `worst`, `loss` and `gradient`, each with room for all the frames. */
MCZ_API int64_t mcz_check_poses(const Setup *setup, const Rig *rig, const double *const original[3],
                                const double *values, const int64_t *frames, size_t count,
                                double margin, double limit, double *results);

/* Like that, both give the number of frames over the limit. */
int64_t mcz_check_with_avx2(const Check *check, Arena *arena);
int64_t mcz_check_with_usual_vectors(const Check *check, Arena *arena);

#endif
