/* Puts any bytes through every function of the library, and aborts if a promise is broken.
 *
 * The checksums are repaired first, or hardly any change would get past them. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "target.h"

#define PROMISE(condition) ((condition) ? (void)0 : broken(#condition, __LINE__))

enum { MEMORY_LIMIT = 32 << 20, MOST_VALUES = 1 << 18, MOST_TAKES = 6, MOST_PACKETS = 60 };
enum { MOST_ACTORS = 20 };

static void broken(const char *promise, int line) {
    fprintf(stderr, "Broken at line %d: %s\n", line, promise);
    abort();
}

/* The size of the chunk at `start`, or 0 if it does not fit. */
static size_t chunk_size(const uint8_t *data, size_t size, size_t start) {
    size_t length = 0;
    for (size_t i = 0; i < 4 && start + 1 + i < size; i++) {
        length |= (size_t)(data[start + 1 + i] & 127) << 7 * i;
        if (data[start + 1 + i] < 128) return length + i + 6 <= size - start ? length + i + 6 : 0;
    }
    return 0;
}

static void repair(uint8_t *data, size_t size, bool is_shot) {
    uint32_t seed = size >= 4 ? data[3] - 1u : 0;
    for (size_t start = 4, whole; (whole = chunk_size(data, size, start)) != 0; start += whole) {
        if (is_shot && data[start] == 'P') {
            size_t head = 2;
            while (data[start + head - 1] > 127) head++;
            /* A member follows the two bytes of its number. */
            if (whole >= head + 6) repair(data + start + head + 2, whole - head - 6, false);
        }
        uint32_t crc = ~seed;
        for (size_t i = start; i < start + whole - 4; i++) {
            crc ^= data[i];
            for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1) * 0xEDB88320u;
        }
        for (size_t i = 0; i < 4; i++) data[start + whole - 4 + i] = (uint8_t)(~crc >> 8 * i);
        if (start == 4) seed = ~crc;
    }
}

static void *allocate(void *user, size_t size) {
    Trial *trial = user;
    if (++trial->allocations == trial->failing_allocation) return NULL;
    trial->held++;
    return malloc(size);
}

static void release(void *user, void *memory) {
    ((Trial *)user)->held--;
    free(memory);
}

/* Each array is an allocation of its own, so that a sanitizer sees any write past its end. */
typedef struct Frames {
    mcz_arrays arrays;
    double *parts[5];
    size_t widths[5], count;
} Frames;

static size_t frames_that_fit(const mcz_header *header, const mcz_take *take) {
    return MOST_VALUES / (10 * header->skeleton.joint_count + take->curve_count);
}

static Frames new_frames(const mcz_header *header, const mcz_take *take, size_t count) {
    size_t bones = header->content == MCZ_POSE ? header->skeleton.joint_count : 0;
    size_t points = header->skeleton.joint_count - bones;
    Frames f = {.widths = {4 * bones, 3 * bones, 3 * bones, 3 * points, take->curve_count}};
    for (int i = 0; i < 5; i++) f.parts[i] = malloc(f.widths[i] * count * sizeof(double));
    f.arrays = (mcz_arrays){f.parts[0], f.parts[1], f.parts[2], f.parts[3], f.parts[4], true};
    f.count = count;
    return f;
}

/* Frees the frames. If they were written, they must be values that a take can have. */
static void finish_frames(Trial *trial, Frames *frames, mcz_status status) {
    for (int i = 0; i < 5; i++) {
        for (size_t at = 0; !status && at < frames->widths[i] * frames->count; at++) {
            double value = frames->parts[i][at];
            PROMISE(fabs(value) <= (i ? 1.000001e9 : 1.000001) || (i == 3 && isnan(value)));
            if (!isnan(value)) trial->sum += fabs(value);
        }
        free(frames->parts[i]);
    }
    if (!trial->status) trial->status = status;
}

static void try_decoded(Trial *trial, mcz_file *file, uint32_t index) {
    const mcz_take *take = mcz_file_take(file, index);
    mcz_decoded *decoded;
    mcz_status status = mcz_decode_take(file, index, &decoded);
    PROMISE(!decoded == (status != MCZ_OK));
    Frames one = new_frames(mcz_file_header(file), take, 1);
    double seconds = (take->frame_count - 1.25) / take->fps;
    PROMISE(status || mcz_sample_decoded(decoded, seconds, &one.arrays) == MCZ_OK);
    finish_frames(trial, &one, status);
    mcz_free_decoded(decoded);
}

static void try_take(Trial *trial, mcz_file *file, uint32_t index) {
    const mcz_header *header = mcz_file_header(file);
    const mcz_take *take = mcz_file_take(file, index);
    size_t fitting = frames_that_fit(header, take);
    uint32_t count = take->frame_count < fitting ? take->frame_count : (uint32_t)fitting;
    Frames whole = new_frames(header, take, count), one = new_frames(header, take, 1);
    mcz_status status = mcz_decode(file, index, 0, count, &whole.arrays);
    mcz_status single = mcz_decode(file, index, count / 2, 1, &one.arrays);
    PROMISE(status || !single || single == MCZ_NO_MEMORY);
    for (int i = 0; i < 5 && !status && !single; i++) {
        const double *same = whole.parts[i] + count / 2 * one.widths[i];
        PROMISE(!one.widths[i] || !memcmp(one.parts[i], same, one.widths[i] * sizeof(double)));
    }
    if (!status) {
        double *matrices = malloc(header->skeleton.joint_count * 12 * sizeof(double));
        mcz_world_matrices(&header->skeleton, &whole.arrays, count - 1, matrices);
        free(matrices);
    }
    finish_frames(trial, &whole, status);
    single = mcz_sample(file, index, (take->frame_count - 1.25) / take->fps, &one.arrays);
    finish_frames(trial, &one, single);
    if (count == take->frame_count) try_decoded(trial, file, index);
    for (uint32_t i = 0; i < take->curve_count; i++) PROMISE(strlen(take->curve_names[i]) <= 1024);
    for (uint32_t i = 0; i < take->marker_count; i++)
        PROMISE(strlen(take->markers[i].name) <= 1024);
}

static void try_file(Trial *trial, const uint8_t *data, size_t size, const mcz_options *options) {
    mcz_file *file;
    trial->status = mcz_open(data, size, options, &file);
    PROMISE(!file == (trial->status != MCZ_OK));
    for (uint32_t take = 0; file && take < mcz_take_count(file) && take < MOST_TAKES; take++)
        try_take(trial, file, take);
    if (file && !trial->status) trial->status = mcz_file_damage(file);
    mcz_close(file);
}

static void check_frames(mcz_frames list, uint32_t frame_count) {
    for (uint32_t i = 0; i < list.count; i++)
        PROMISE(list.frames[i] < frame_count && (!i || list.frames[i - 1] < list.frames[i]));
}

static void check_actor(const mcz_shot_header *header, uint32_t index) {
    const mcz_actor *actor = &header->actors[index];
    PROMISE(strlen(actor->name) <= 1024 && strlen(actor->parent_bone) <= 1024);
    PROMISE(actor->parent >= -1 && actor->parent < (int32_t)index);
    PROMISE(actor->member >= -1 && actor->member < (int32_t)header->member_count);
    PROMISE(!actor->camera == (actor->kind != MCZ_CAMERA));
    PROMISE(!actor->camera || actor->curve_count >= 5);
    for (uint32_t i = 0; i < actor->curve_count; i++)
        PROMISE(strlen(actor->curve_names[i]) <= 1024);
    for (int i = 0; i < 12; i++) PROMISE(fabs(actor->offset[i]) <= 1e9);
    for (int i = 0; actor->box && i < 6; i++) PROMISE(fabs(actor->box[i]) <= 1e9);
    if (actor->cache) {
        const mcz_cache *cache = actor->cache;
        PROMISE(cache->first_member + cache->member_count <= header->member_count);
        for (uint32_t i = 0; i < cache->vertex_count; i++)
            PROMISE(cache->order[i] < cache->vertex_count);
        for (uint32_t i = 0; i < cache->copy_count; i++)
            PROMISE(cache->originals[i] < cache->vertex_count);
    }
    check_frames(actor->hidden, header->frame_count);
    check_frames(actor->hidden_in_viewport, header->frame_count);
    check_frames(actor->cuts, header->frame_count);
}

static void try_actor(Trial *trial, mcz_shot *shot, uint32_t index) {
    const mcz_shot_header *header = mcz_shot_info(shot);
    const mcz_actor *actor = &header->actors[index];
    const mcz_file *member;
    mcz_status status = mcz_shot_decode(shot, index, &member);
    PROMISE(!member == (status || actor->member < 0));
    /* Any actor but a character has its own curves, and no bones. */
    const mcz_header no_bones = {.content = MCZ_POSE};
    const mcz_take own = {.curve_count = actor->curve_count};
    bool is_character = member && actor->kind == MCZ_CHARACTER;
    for (int turn = 0; turn < 3; turn++) {
        Frames one = is_character ? new_frames(mcz_file_header(member), mcz_file_take(member, 0), 1)
                                  : new_frames(&no_bones, &own, 1);
        mcz_actor_state state;
        double seconds = turn * (header->frame_count - 1.25) / header->fps;
        mcz_status sampled = mcz_shot_sample(shot, index, seconds, &state, &one.arrays);
        PROMISE(!status == (sampled != MCZ_NOT_DECODED));
        for (int i = 0; !sampled && i < 12; i++) PROMISE(fabs(state.matrix[i]) <= 1e9);
        finish_frames(trial, &one, status ? status : sampled);
    }
}

static void try_cache(Trial *trial, mcz_shot *shot, uint32_t index) {
    const mcz_shot_header *header = mcz_shot_info(shot);
    uint32_t count = header->frame_count > 1 ? 2 : 1, last = header->frame_count - count;
    size_t values = 3 * (size_t)count * header->actors[index].cache->vertex_count;
    if (values > MOST_VALUES) return;
    float *vertices = malloc(values * sizeof *vertices);
    for (uint32_t turn = 0; turn < 3; turn++) {
        mcz_status status = mcz_shot_vertices(shot, index, turn * last / 2, count, vertices);
        for (size_t i = 0; !status && i < values; i++) PROMISE(fabsf(vertices[i]) <= 1e9f);
        if (status) trial->status = status;
    }
    free(vertices);
}

static void try_shot(Trial *trial, const uint8_t *data, size_t size, const mcz_options *options) {
    mcz_shot *shot;
    trial->status = mcz_shot_open(data, size, options, &shot);
    PROMISE(!shot == (trial->status != MCZ_OK));
    if (!shot) return;
    const mcz_shot_header *header = mcz_shot_info(shot);
    for (uint32_t i = 0; i < header->actor_count; i++) {
        check_actor(header, i);
        if (i < MOST_ACTORS) try_actor(trial, shot, i);
        if (i < MOST_ACTORS && header->actors[i].cache) try_cache(trial, shot, i);
    }
    for (uint32_t i = 0; i < header->marker_count; i++) {
        int32_t camera = header->markers[i].camera;
        PROMISE(strlen(header->markers[i].name) <= 1024);
        PROMISE(camera == -1 || header->actors[camera].camera);
    }
    int32_t camera = mcz_shot_camera(shot, 1);
    PROMISE(camera == -1 || header->actors[camera].camera);
    mcz_shot_close(shot);
}

static void read_stream(Trial *trial, mcz_stream *stream) {
    const mcz_stream_state *state = mcz_stream_info(stream);
    if (!state->count || state->count > frames_that_fit(state->header, state->take)) return;
    Frames frames = new_frames(state->header, state->take, state->count);
    PROMISE(mcz_stream_read(stream, &frames.arrays) == MCZ_OK);
    finish_frames(trial, &frames, MCZ_OK);
}

/* Every chunk goes in, whatever became of the one before. */
static void try_stream(Trial *trial, const uint8_t *data, size_t size, const mcz_options *options,
                       bool as_packets) {
    mcz_stream *stream;
    if (mcz_stream_open(options, &stream)) return;
    size_t start = 0, stop = 4 + chunk_size(data, size, 4), used;
    if (as_packets) stop += chunk_size(data, size, stop);
    for (int i = 0; i < MOST_PACKETS && start < stop && stop <= size; i++) {
        if (as_packets)
            mcz_stream_push(stream, data + start, stop - start);
        else if (!mcz_stream_feed(stream, data + start, size - start, &used))
            PROMISE(used <= size - start);
        read_stream(trial, stream);
        start = stop;
        stop += chunk_size(data, size, stop);
    }
    mcz_stream_close(stream);
}

void run_trial(Trial *trial, const uint8_t *given, size_t size) {
    uint8_t *data = malloc(size);
    if (size) memcpy(data, given, size);
    repair(data, size, size >= 4 && data[3] == 3);
    mcz_options options = {allocate,     release,           trial, MEMORY_LIMIT,
                           trial->basis, trial->basis_size, true};
    try_file(trial, data, size, &options);
    if (trial->status == MCZ_IS_SHOT) try_shot(trial, data, size, &options);
    try_stream(trial, data, size, &options, false);
    try_stream(trial, data, size, &options, true);
    PROMISE(trial->held == 0);
    free(data);
}

uint8_t *read_file(const char *path, size_t *size) {
    FILE *file = fopen(path, "rb");
    PROMISE(file && !fseek(file, 0, SEEK_END));
    *size = (size_t)ftell(file);
    PROMISE(!fseek(file, 0, SEEK_SET));
    uint8_t *data = malloc(*size + 1);
    PROMISE(data && fread(data, 1, *size, file) == *size);
    fclose(file);
    return data;
}
