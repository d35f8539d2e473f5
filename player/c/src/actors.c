/* The chunk that opens a shot: its actors, and where in the members each one is. */
#include "header.h"
#include "numbers.h"
#include "shot.h"

enum { MOST_ACTORS = 65536, MOST_ENTRIES = 1 << 20, MOST_PIXELS = 1 << 20, LENS_CURVES = 5 };
enum { BOX_SIZE = 6, BOX_STEPS = 127, LARGEST_BOX_EXPONENT = 22 };
enum { MOST_VERTICES = 1 << 21, LONGEST_CACHE_BLOCK = 256, MOST_MODIFIERS = 65535 };

/* The actors while they are read, a field at a time. */
typedef struct Cast {
    Reader *reader;
    Arena *arena;
    mcz_actor *actors;
    uint32_t count, frames;
} Cast;

static const int64_t *read_column(const Cast *cast, uint32_t most) {
    return mcz_bounded_list(cast->reader, cast->count, 0, (int32_t)most);
}

static const int64_t *running_sums(Reader *reader, uint32_t count, uint32_t most) {
    int64_t *values = mcz_bounded_list(reader, count, -(int32_t)most, (int32_t)most);
    for (uint32_t i = 0; i < count && !failed(reader); i++) {
        if (i) values[i] += values[i - 1];
        mcz_require(reader, values[i] >= 0 && values[i] <= most);
    }
    return values;
}

static const int64_t *read_sums(const Cast *cast, uint32_t most) {
    return running_sums(cast->reader, cast->count, most);
}

/* How many entries `count` actors have together. */
static uint32_t total_of(Reader *reader, const int64_t *sizes, uint32_t count) {
    int64_t total = 0;
    for (uint32_t i = 0; sizes && i < count; i++) total += sizes[i];
    return mcz_require(reader, total <= MOST_ENTRIES) ? (uint32_t)total : 0;
}

static void read_places(const Cast *cast, uint32_t members) {
    const char **names = mcz_distinct_names(cast->reader, cast->count, cast->arena);
    const int64_t *kinds = read_column(cast, MCZ_LIGHT), *parents = read_column(cast, cast->count);
    const char **bones = mcz_names(cast->reader, cast->count, cast->arena);
    const int64_t *homes = read_sums(cast, members), *joints = read_sums(cast, MOST_JOINTS - 1);
    for (uint32_t i = 0; i < cast->count && !failed(cast->reader); i++) {
        mcz_actor *actor = &cast->actors[i];
        mcz_require(cast->reader, parents[i] <= i);
        actor->name = names[i];
        actor->kind = (mcz_kind)kinds[i];
        actor->parent = (int32_t)parents[i] - 1;
        actor->parent_bone = bones[i];
        actor->member = (int32_t)homes[i] - 1;
        actor->joint = (uint32_t)joints[i];
    }
}

static void read_curve_names(const Cast *cast) {
    const int64_t *sizes = read_column(cast, MOST_CURVES), *firsts = read_column(cast, MOST_CURVES);
    uint32_t total = total_of(cast->reader, sizes, cast->count);
    const char **names = mcz_names(cast->reader, total, cast->arena);
    for (uint32_t i = 0; i < cast->count && !failed(cast->reader); names += sizes[i++]) {
        mcz_actor *actor = &cast->actors[i];
        actor->curve_names = names;
        actor->curve_count = (uint32_t)sizes[i];
        actor->first_curve = (uint32_t)firsts[i];
        if (sizes[i] > 1) mcz_require_distinct(cast->reader, names, actor->curve_count);
    }
}

static void read_offsets(const Cast *cast) {
    uint32_t size = mcz_number(cast->reader, cast->count);
    const int64_t *entries = read_sums(cast, size);
    const uint8_t *given = mcz_mask(cast->reader, MATRIX * size, NULL);
    /* Entry 0 is the identity. */
    double *table = NEW(cast->arena, double, MATRIX *(size + 1));
    for (uint32_t i = 0; i < MATRIX * (size + 1) && !failed(cast->reader); i++) {
        table[i] = i >= MATRIX && given[i - MATRIX] ? mcz_real(cast->reader) : i % MATRIX % 5 == 0;
        mcz_require(cast->reader, is_tame(table[i]));
    }
    for (uint32_t i = 0; i < cast->count && !failed(cast->reader); i++)
        cast->actors[i].offset = table + MATRIX * entries[i];
}

static void read_boxes(const Cast *cast) {
    Reader *reader = cast->reader;
    uint32_t size = mcz_number(reader, cast->count);
    const int64_t *entries = read_sums(cast, size);
    const int64_t *powers = mcz_bounded_list(reader, size, -LARGEST_EXPONENT, LARGEST_BOX_EXPONENT);
    const int64_t *steps = mcz_bounded_list(reader, BOX_SIZE * size, -BOX_STEPS, BOX_STEPS);
    double *table = NEW(cast->arena, double, BOX_SIZE *size);
    if (!table) return;
    for (uint32_t i = 0; i < BOX_SIZE * size; i++)
        table[i] = (double)steps[i] * power_of_two(powers[i / BOX_SIZE]);
    for (uint32_t i = 0; i < cast->count; i++)
        if (entries[i]) cast->actors[i].box = table + BOX_SIZE * (entries[i] - 1);
}

/* A list for each actor. If the field is `masked`, only some actors have one. */
static const mcz_frames *read_frame_lists(const Cast *cast, bool masked) {
    Reader *reader = cast->reader;
    uint32_t count = cast->count;
    const uint8_t *given = masked ? mcz_mask(reader, cast->count, &count) : NULL;
    const int64_t *sizes = mcz_bounded_list(reader, count, 0, (int32_t)cast->frames);
    uint32_t total = total_of(reader, sizes, count);
    const int64_t *gaps = mcz_bounded_list(reader, total, 0, (int32_t)cast->frames);
    uint32_t *frames = NEW(cast->arena, uint32_t, total);
    mcz_frames *lists = NEW(reader->scratch, mcz_frames, cast->count);
    for (uint32_t i = 0; i < cast->count && !failed(reader); i++) {
        if (given && !given[i]) continue;
        lists[i] = (mcz_frames){frames, (uint32_t)*sizes++};
        int64_t frame = -1;
        for (uint32_t entry = 0; entry < lists[i].count; entry++)
            *frames++ = (uint32_t)(frame += *gaps++ + 1);
        mcz_require(reader, frame < cast->frames);
    }
    return lists;
}

static const mcz_camera *read_camera(Reader *reader, Arena *arena) {
    mcz_camera *camera = NEW(arena, mcz_camera, 1);
    if (!camera) return NULL;
    camera->projection = (mcz_projection)mcz_number(reader, MCZ_PANORAMIC);
    camera->sensor_fit = (mcz_sensor_fit)mcz_number(reader, MCZ_FIT_VERTICAL);
    for (int i = 0; i < 4; i++) {
        double length = (i < 2 ? camera->sensor : camera->clipping)[i % 2] = mcz_real(reader);
        mcz_require(reader, length > 0 && is_tame(length));
    }
    for (int i = 0; i < 2; i++) {
        camera->picture[i] = mcz_number(reader, MOST_PIXELS);
        mcz_require(reader, camera->picture[i] > 0);
    }
    return camera;
}

static bool suits_its_kind(const mcz_actor *actor) {
    static const char lens[LENS_CURVES][12] = {"lens", "shift_x", "shift_y", "focus",
                                               "ortho_scale"};
    if (actor->cuts.count && !actor->cuts.frames[0]) return false;
    if (actor->cache) return actor->kind == MCZ_OBJECT && !actor->curve_count;
    if (actor->member < 0)
        return actor->kind == MCZ_OBJECT && !actor->curve_count &&
               (actor->hidden.frames || actor->hidden_in_viewport.frames);
    for (uint32_t i = 0; actor->kind == MCZ_CAMERA && i < LENS_CURVES; i++)
        if (i >= actor->curve_count || strcmp(actor->curve_names[i], lens[i]) != 0) return false;
    return actor->kind != MCZ_CHARACTER || !actor->curve_count;
}

static void read_actors(const Cast *cast, uint32_t members) {
    read_places(cast, members);
    read_curve_names(cast);
    read_offsets(cast);
    read_boxes(cast);
    const mcz_frames *in_renders = read_frame_lists(cast, true);
    const mcz_frames *in_viewports = read_frame_lists(cast, true);
    const mcz_frames *cuts = read_frame_lists(cast, false);
    for (uint32_t i = 0; i < cast->count && !failed(cast->reader); i++) {
        mcz_actor *actor = &cast->actors[i];
        actor->hidden = in_renders[i];
        actor->hidden_in_viewport = in_viewports[i];
        actor->cuts = cuts[i];
        if (actor->kind == MCZ_CAMERA) actor->camera = read_camera(cast->reader, cast->arena);
    }
}

/* The index of the actor that has this number, which must be a camera, or -1 for number 0. */
static int32_t camera_numbered(const Cast *cast, int64_t number) {
    mcz_require(cast->reader, !number || cast->actors[number - 1].camera);
    return (int32_t)number - 1;
}

static void read_shot_markers(const Cast *cast, mcz_shot_header *shot) {
    Reader *reader = cast->reader;
    uint32_t count = mcz_number(reader, MOST_MARKERS);
    const char **names = mcz_names(reader, count, cast->arena);
    const int64_t *distances = mcz_list(reader, count);
    const int64_t *cameras = mcz_bounded_list(reader, count, 0, (int32_t)cast->count);
    mcz_shot_marker *markers = NEW(cast->arena, mcz_shot_marker, count);
    int64_t frame = shot->first_frame;
    for (uint32_t i = 0; i < count && !failed(reader); i++) {
        frame += distances[i];
        mcz_require(reader, frame >= -INT32_MAX && frame <= INT32_MAX);
        markers[i] = (mcz_shot_marker){names[i], (int32_t)frame, camera_numbered(cast, cameras[i])};
    }
    shot->markers = markers;
    shot->marker_count = count;
}

static void read_vertex_order(Reader *reader, mcz_cache *cache, Arena *arena) {
    enum { ABSENT, CODED, COPY };
    uint32_t count = cache->vertex_count, copies = cache->copy_count;
    const int64_t *order = running_sums(reader, count, count - 1);
    const int64_t *originals = running_sums(reader, copies, count - 1);
    uint8_t *roles = NEW(reader->scratch, uint8_t, count);
    uint32_t *indices = NEW(arena, uint32_t, count + copies);
    if (!indices) return;
    for (uint32_t i = 0; i < count; i++) {
        indices[i] = (uint32_t)order[i];
        mcz_require(reader, roles[order[i]] == ABSENT);
        roles[order[i]] = i < count - copies ? CODED : COPY;
    }
    for (uint32_t i = 0; i < copies; i++) {
        indices[count + i] = (uint32_t)originals[i];
        mcz_require(reader, roles[originals[i]] == CODED);
    }
    cache->order = indices;
    cache->originals = indices + count;
}

static void read_caches(const Cast *cast, uint32_t members) {
    Reader *reader = cast->reader;
    uint32_t count, first_free = 0, vertices = 0;
    const uint8_t *given = mcz_mask(reader, cast->count, &count);
    mcz_cache *cache = NEW(cast->arena, mcz_cache, count);
    for (uint32_t i = 0; i < cast->count && !failed(reader); i++) {
        if (!given[i]) continue;
        cache->first_member = mcz_number(reader, members);
        cache->member_count = mcz_number(reader, members) + 1;
        mcz_require(reader, cache->first_member >= first_free);
        first_free = cache->first_member + cache->member_count;
        cache->block_frames = mcz_number(reader, LONGEST_CACHE_BLOCK - 1) + 1;
        cache->replaced_modifiers = mcz_number(reader, MOST_MODIFIERS);
        cache->fingerprint = (uint32_t)mcz_bits(reader, 32);
        vertices += cache->vertex_count = mcz_number(reader, MOST_VERTICES - 1) + 1;
        cache->copy_count = mcz_number(reader, cache->vertex_count - 1);
        mcz_require(reader, first_free <= members && vertices <= MOST_VERTICES);
        read_vertex_order(reader, cache, cast->arena);
        cast->actors[i].cache = cache++;
    }
}

void mcz_read_shot(Reader *reader, mcz_shot_header *shot, Arena *arena) {
    const char **name = mcz_names(reader, 1, arena);
    shot->frame_count = mcz_number(reader, MOST_FRAMES - 1) + 1;
    shot->fps = mcz_frame_rate(reader);
    shot->first_frame = (int32_t)mcz_integer(reader, INT32_MAX);
    shot->up = (uint32_t)mcz_bits(reader, 2);
    shot->unit = mcz_real(reader);
    mcz_require(reader, shot->unit >= 1e-9 && shot->unit <= 1e9);
    shot->max_error = mcz_real(reader);
    int64_t last_frame = (int64_t)shot->first_frame + shot->frame_count - 1;
    mcz_require(reader, shot->up < 3 && shot->max_error > 0 && last_frame <= INT32_MAX);
    shot->member_count = mcz_number(reader, MOST_ACTORS);
    shot->actor_count = mcz_number(reader, MOST_ACTORS - 1) + 1;
    Cast cast = {reader, arena, NEW(arena, mcz_actor, shot->actor_count), shot->actor_count,
                 shot->frame_count};
    if (!cast.actors) return;
    shot->name = *name;
    shot->actors = cast.actors;
    read_actors(&cast, shot->member_count);
    shot->camera = camera_numbered(&cast, mcz_number(reader, cast.count));
    read_shot_markers(&cast, shot);
    read_caches(&cast, shot->member_count);
    for (uint32_t i = 0; i < cast.count && !failed(reader); i++)
        mcz_require(reader, suits_its_kind(&cast.actors[i]));
    mcz_finish(reader);
}
