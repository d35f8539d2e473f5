/* An open shot: its list of actors, and the members that have been decoded. */
#ifndef MCZ_SHOT_H
#define MCZ_SHOT_H

#include "fields.h"

/* A player blends two frames, which may lie in two blocks. */
enum { KEPT_BLOCKS = 2 };

/* A decoded block of a mesh cache. */
typedef struct KeptBlock {
    float *vertices; /* [frame][vertex][3] */
    uint32_t stop;   /* The frame after its last, or 0 while it holds none. */
} KeptBlock;

typedef struct OpenMember {
    mcz_file *file;
    mcz_decoded *decoded;
    /* What its actors ask of it. */
    uint32_t least_joints, least_curves;
    bool of_cache;
    KeptBlock blocks[KEPT_BLOCKS]; /* Those of the cache whose first member this is. */
} OpenMember;

struct mcz_shot {
    Context context;
    Arena arena;
    mcz_shot_header header;
    OpenMember *members;
};

/* In actors.c. Reads the list of actors into `arena`. The members' bytes come later in the file. */
void mcz_read_shot(Reader *reader, mcz_shot_header *shot, Arena *arena);

/* In shot_file.c. Reads a whole file into a zeroed `shot` whose context is set up. */
mcz_status mcz_list_shot(mcz_shot *shot, Bytes data);

/* In shot_file.c. Requires that a member's blocks are those of a cache with this block length. */
void mcz_check_blocks(mcz_shot *shot, uint32_t member, uint32_t block_frames);

/* In shot.c. The file allocates through the shot. On failure `*file` is NULL. */
mcz_status mcz_open_member(mcz_shot *shot, uint32_t member, mcz_file **file);

#endif
