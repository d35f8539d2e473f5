/* An open shot: its list of actors, and the members that have been decoded. */
#ifndef MCZ_SHOT_H
#define MCZ_SHOT_H

#include "fields.h"

typedef struct OpenMember {
    mcz_file *file;
    mcz_decoded *decoded;
    /* What its actors ask of it. */
    uint32_t least_joints, least_curves;
    bool of_cache;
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

#endif
