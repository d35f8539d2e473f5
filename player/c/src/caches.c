/* The vertices of a mesh cache. They are decoded a block at a time, from all of its patches. */
#include "file.h"
#include "shot.h"

/* A block on its way from the patches to the mesh's order. */
typedef struct Gathering {
    const mcz_cache *cache;
    uint32_t first, frames, shot_frames;
    uint32_t done; /* Vertices, in the cache's order. */
    float *vertices;
} Gathering;

static void gather_member(Gathering *block, mcz_file *file, Arena *scratch) {
    const Header *header = &file->decoder.header;
    const mcz_cache *cache = block->cache;
    Context *context = scratch->context;
    size_t joints = header->shown.skeleton.joint_count, count = cache->vertex_count;
    bool suits = header->shown.content == MCZ_POSITIONS && header->origin != EXTERNAL_BASIS &&
                 !header->curve_count &&
                 joints * file->take_count <= count - cache->copy_count - block->done;
    mcz_check(context, suits, MCZ_DAMAGED);
    float *points = NEW(scratch, float, 3 * joints * block->frames);
    mcz_arrays out = {NULL, NULL, NULL, points, NULL, false};
    for (uint32_t take = 0; take < file->take_count && !context->status; take++) {
        context->status = file->takes[take].shown.frame_count == block->shot_frames
                              ? mcz_decode(file, take, block->first, block->frames, &out)
                              : MCZ_DAMAGED;
        for (size_t i = 0; i < joints * block->frames && !context->status; i++) {
            size_t vertex = i / joints * count + cache->order[block->done + i % joints];
            memcpy(block->vertices + 3 * vertex, points + 3 * i, 3 * sizeof *points);
            mcz_check(context, points[3 * i] == points[3 * i], MCZ_DAMAGED); /* A gap. */
        }
        block->done += (uint32_t)joints;
    }
}

static void gather_block(mcz_shot *shot, Gathering *block) {
    const mcz_cache *cache = block->cache;
    Context *context = &shot->context;
    Arena scratch = {context, NULL};
    for (uint32_t i = 0; i < cache->member_count && !context->status; i++) {
        uint32_t index = cache->first_member + i;
        mcz_file *file;
        context->status = mcz_open_member(shot, index, &file);
        mcz_check(context, !shot->members[index].least_joints, MCZ_DAMAGED); /* An actor's. */
        if (!context->status) mcz_check_blocks(shot, index, cache->block_frames);
        if (!context->status) gather_member(block, file, &scratch);
        mcz_release(&scratch);
        mcz_close(file);
    }
    size_t count = cache->vertex_count, coded = count - cache->copy_count;
    if (!mcz_check(context, block->done == coded, MCZ_DAMAGED)) return;
    for (size_t frame = 0; frame < block->frames; frame++) {
        float *vertices = block->vertices + 3 * count * frame;
        for (size_t copy = 0; copy < cache->copy_count; copy++)
            memcpy(vertices + 3 * cache->order[coded + copy], vertices + 3 * cache->originals[copy],
                   3 * sizeof *vertices);
    }
}

/* The vertices of one frame, or NULL after a failure. */
static const float *vertices_in(mcz_shot *shot, const mcz_cache *cache, uint32_t frame) {
    uint32_t length = cache->block_frames, total = shot->header.frame_count;
    uint32_t first = frame - frame % length, stop = MIN(first + length, total);
    size_t width = 3 * (size_t)cache->vertex_count;
    KeptBlock *kept = &shot->members[cache->first_member].blocks[frame / length % KEPT_BLOCKS];
    if (!kept->vertices) kept->vertices = NEW(&shot->arena, float, width *MIN(length, total));
    if (kept->vertices && kept->stop != stop) {
        Gathering block = {cache, first, stop - first, total, 0, kept->vertices};
        gather_block(shot, &block);
        kept->stop = shot->context.status ? 0 : stop;
    }
    return shot->context.status ? NULL : kept->vertices + width * (frame - first);
}

mcz_status mcz_shot_vertices(mcz_shot *shot, uint32_t actor, uint32_t first, uint32_t count,
                             float *vertices) {
    if (!shot || !vertices || actor >= shot->header.actor_count) return MCZ_BAD_ARGUMENT;
    const mcz_cache *cache = shot->header.actors[actor].cache;
    if (!cache || !count || (uint64_t)first + count > shot->header.frame_count)
        return MCZ_BAD_ARGUMENT;
    size_t width = 3 * (size_t)cache->vertex_count;
    for (uint32_t frame = 0; frame < count; frame++) {
        const float *own = vertices_in(shot, cache, first + frame);
        if (!own) break;
        memcpy(vertices + width * frame, own, width * sizeof *own);
    }
    mcz_status status = shot->context.status;
    shot->context.status = MCZ_OK;
    return status;
}
