/* What src/shots calls. It is a module of its own, which a page without shots does not need. It
 * reads the list of actors, and leaves the members to the decoder. */
#include "rows.h"
#include "shot.h"

/* An instance of the module reads one shot, and is then dropped with all its memory. */
static mcz_shot shot;

EXPORT("open") const double *open_shot(const uint8_t *data, size_t size, size_t memory_limit) {
    shot.context.options = (mcz_options){
        .allocate = heap_allocate, .release = heap_release, .memory_limit = memory_limit};
    mcz_status status = mcz_list_shot(&shot, (Bytes){data, size});
    const mcz_shot_header *h = &shot.header;
    return ROW(status, ADDRESS(h->name), h->fps, h->first_frame, h->frame_count, h->up,
               h->max_error, h->camera, h->actor_count, h->marker_count, h->member_count,
               ADDRESS(h->members));
}

EXPORT("actorRow") const double *actor_row(uint32_t index) {
    const mcz_actor *a = shot.header.actors + index;
    return ROW(ADDRESS(a->name), a->kind, ADDRESS(a->camera), a->curve_count,
               ADDRESS(a->curve_names), a->parent, ADDRESS(a->parent_bone), ADDRESS(a->box),
               ADDRESS(&a->hidden), ADDRESS(&a->hidden_in_viewport), ADDRESS(&a->cuts), a->member,
               a->joint, a->first_curve, ADDRESS(a->offset), a->cache ? a->cache->vertex_count : 0);
}

EXPORT("cacheRow") const double *cache_row(uint32_t actor) {
    const mcz_cache *c = shot.header.actors[actor].cache;
    for (uint32_t i = 0; i < c->member_count && !shot.context.status; i++)
        mcz_check_blocks(&shot, c->first_member + i, c->block_frames);
    return ROW(shot.context.status, c->first_member, c->member_count, c->block_frames,
               ADDRESS(c->order), c->vertex_count, ADDRESS(c->originals), c->copy_count);
}

EXPORT("cameraRow") const double *camera_row(const mcz_camera *c) {
    return ROW(c->projection, c->sensor_fit, c->sensor[0], c->sensor[1], c->clipping[0],
               c->clipping[1], c->picture[0], c->picture[1]);
}

EXPORT("markerRow") const double *marker_row(uint32_t index) {
    const mcz_shot_marker *marker = shot.header.markers + index;
    return ROW(ADDRESS(marker->name), marker->frame, marker->camera);
}

/* The world matrices of one pose, whose rotations are x, y, z, w and are reordered in place. */
EXPORT("worlds")
void worlds(uint32_t count, const int32_t *parents, const int32_t *order, const uint8_t *inherits,
            const double *placement, float *rotations, float *translations, float *scales,
            double *matrices) {
    mcz_skeleton skeleton = {.joint_count = count,
                             .parents = parents,
                             .order = order,
                             .offsets = placement, /* Only its presence counts. */
                             .inherits_scale = inherits};
    memcpy(skeleton.placement, placement, sizeof skeleton.placement);
    for (float *q = rotations; q < rotations + 4 * count; q += 4)
        memcpy(q, (float[]){q[3], q[0], q[1], q[2]}, 4 * sizeof *q);
    mcz_arrays pose = {.rotations = rotations, .translations = translations, .scales = scales};
    mcz_world_matrices(&skeleton, &pose, 0, matrices);
}
