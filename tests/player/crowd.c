/* crowd FILE.mcz: threads sample one decoded take at once, after its file and bytes are gone.
 *
 * Each must get what a single thread got, with no allocation. It prints how many poses agreed. */
#define _POSIX_C_SOURCE 200809L // NOLINT(bugprone-reserved-identifier)
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mcz.h"

enum { THREADS = 8, TIMES = 500, MOST_BYTES = 1 << 20 };

static long allocations;
static mcz_decoded *decoded;
static size_t bones;
static double duration;
static float *expected;
static pthread_barrier_t start;

static void *allocate(void *user, size_t size) {
    (void)user;
    allocations++;
    return malloc(size);
}

static void release(void *user, void *memory) {
    (void)user;
    free(memory);
}

static void sample(size_t time, float *pose) {
    mcz_arrays out = {
        .rotations = pose, .translations = pose + 4 * bones, .scales = pose + 7 * bones};
    if (mcz_sample_decoded(decoded, duration * (double)time / TIMES, &out)) abort();
}

/* Each thread goes through the times in an order of its own. */
static void *play(void *count) {
    size_t *agreed = count, stride = *agreed, size = 10 * bones * sizeof(float);
    float *pose = malloc(size);
    *agreed = 0;
    pthread_barrier_wait(&start);
    for (size_t turn = 0; turn < TIMES; turn++) {
        size_t time = turn * stride % TIMES;
        sample(time, pose);
        *agreed += !memcmp(pose, expected + 10 * bones * time, size);
    }
    free(pose);
    return NULL;
}

int main(int count, char **arguments) {
    FILE *input = count == 2 ? fopen(arguments[1], "rb") : NULL;
    if (!input) return 2;
    void *bytes = malloc(MOST_BYTES);
    size_t size = fread(bytes, 1, MOST_BYTES, input);
    fclose(input);
    mcz_options options = {.allocate = allocate, .release = release};
    mcz_file *file;
    if (mcz_open(bytes, size, &options, &file) || mcz_decode_take(file, 0, &decoded)) abort();
    bones = mcz_file_header(file)->skeleton.joint_count;
    duration = mcz_file_take(file, 0)->frame_count / mcz_file_take(file, 0)->fps;
    mcz_close(file);
    free(bytes);

    allocations = 0;
    expected = malloc(TIMES * 10 * bones * sizeof(float));
    for (size_t time = 0; time < TIMES; time++) sample(time, expected + 10 * bones * time);
    pthread_t threads[THREADS];
    size_t counts[THREADS], agreed = 0;
    pthread_barrier_init(&start, NULL, THREADS);
    for (size_t i = 0; i < THREADS; i++) {
        counts[i] = 10 * i + 3;
        if (pthread_create(&threads[i], NULL, play, &counts[i])) abort();
    }
    for (size_t i = 0; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
        agreed += counts[i];
    }
    printf("%zu of %d poses, %ld allocations\n", agreed, THREADS * TIMES, allocations);
    free(expected);
    mcz_free_decoded(decoded);
    return 0;
}
