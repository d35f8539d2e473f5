/* A track: the body or the curves of a take, and how its coefficients become channels. */
#ifndef MCZ_TRACK_H
#define MCZ_TRACK_H

#include "header.h"

enum { STILL = -1 };

typedef struct Track {
    uint32_t width;        /* Channels for each joint or curve. */
    uint32_t total_count;  /* Of all the channels. */
    uint32_t moving_count; /* From here on, "channels" are these. */
    int32_t *places;       /* For each of all the channels: its place among the moving, or STILL. */
    double *constants;     /* For each of all the channels: its value if it is still, else 0. */
    double grid;
    uint32_t *parts; /* [channel] */
    uint32_t part_count;
    /* The spatial transform: the paper's matrices, or else gains and butterflies. */
    const double *matrices;
    double *gains;
    Butterfly *butterflies;
    size_t butterfly_count;
    RigidBone *bones;
    size_t bone_count;
} Track;

/* Reads the layout of the body, or of `curves` curves if that is not 0, into `arena`. */
void mcz_read_track(Reader *reader, const Header *header, uint32_t curves, Track *track,
                    Arena *arena);

/* In spatial.c. */

/* Gathers the gains and butterflies of the hierarchy, of the file's layers and of the layout's `own`.
 * `header` is NULL for curves, which have only their own. */
void mcz_plan_transform(Track *track, const Header *header, const Mixing *own, Arena *arena,
                        Arena *scratch);

/* Finds the bones among the joints' `lengths`, which are in units of the grid. */
void mcz_plan_straightening(Track *track, const mcz_skeleton *skeleton, const int64_t *lengths,
                            Arena *arena, Arena *scratch);

/* Turns coefficients into channels, in place: the spatial transform, and then straightening. */
void mcz_transform(const Track *track, Rows rows, const Kernels *kernels, Arena *scratch);

#endif
