/* The header chunk and the description of a take: what a file holds, apart from its frames. */
#ifndef MCZ_HEADER_H
#define MCZ_HEADER_H

#include "fields.h"
#include "kernels.h"

enum { MOST_JOINTS = 16384, MOST_CURVES = 16384, LONGEST_CLIP = 1024, MOST_MARKERS = 65536 };
enum { MOST_FRAMES = 1 << 24 };

/* Butterflies among some channels, and their gains in quarter octaves. */
typedef struct Mixing {
    Butterfly *butterflies;
    uint32_t butterfly_count;
    int16_t *gains;
} Mixing;

/* A trained transform: a mixing of some of the body's channels, or the paper's matrices. */
typedef struct Layer {
    uint32_t *channels;
    uint32_t channel_count;
    Mixing mixing;
    double *matrices; /* [axis][joint][coefficient] */
} Layer;

typedef enum Origin { NO_BASIS, BUILT_IN_BASIS, STORED_BASIS, EXTERNAL_BASIS } Origin;

typedef struct Header {
    mcz_header shown;
    uint32_t width;    /* Channels for each joint. */
    double *base_pose; /* [channel], or NULL for positions. */
    double *reaches;   /* [bone], or NULL for positions. */
    const char **curves;
    uint32_t curve_count;
    Origin origin; /* STORED_BASIS too once another has been loaded into `basis`. */
    uint32_t built_in;
    uint64_t digest;
    Layer basis, shared;
    uint64_t run; /* Tells a stream from those that its sender started before, or is 0. */
} Header;

/* What these read is put in `arena`. */

void mcz_read_header(Reader *reader, uint32_t version, Header *header, Arena *arena);

/* Reads up to the layouts, which only decoding needs. */
void mcz_read_take(Reader *reader, const Header *header, mcz_take *take, Arena *arena);

/* In skeleton.c. */
void mcz_read_skeleton(Reader *reader, bool posed, mcz_skeleton *skeleton, Arena *arena);

/* In annotations.c. */
void mcz_read_header_annotations(Reader *reader, Header *header, Arena *arena);
void mcz_read_take_annotations(Reader *reader, mcz_take *take, Arena *arena);

/* In basis.c. */
void mcz_read_mixing(Reader *reader, uint32_t channels, Mixing *mixing, Arena *arena);
void mcz_read_layer(Reader *reader, const Header *header, mcz_profile profile, Layer *layer,
                    Arena *arena);
/* Loads the built-in or external basis, if the header names one. */
void mcz_load_basis(Header *header, Arena *arena, Arena *scratch);

/* The butterfly that turns two channels towards each other by these tangents. */
Butterfly mcz_butterfly(uint32_t first, uint32_t second, double forth, double back);

#endif
