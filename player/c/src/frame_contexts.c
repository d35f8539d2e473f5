/* What the residuals of earlier frames tell: of the next residual, and of the rounding error.
 *
 * Forged residuals can overflow, and the format then has the integers wrap round. So the arithmetic
 * is unsigned wherever that gives the same bits.
 */
#include "frames.h"

enum { FIRST_MISS = 64, LARGEST_INPUT = 65535 };

static inline int32_t clamped(int64_t mean) {
    return (int32_t)MIN(MAX(mean, -LARGEST_INPUT), LARGEST_INPUT);
}

/* Moves a running mean over about 2^shift frames towards `input`. */
static inline void follow(int64_t *mean, uint64_t input, int shift) {
    int64_t change = (int64_t)(input - (uint64_t)*mean) >> shift;
    *mean = (int64_t)((uint64_t)*mean + (uint64_t)change);
}

static inline uint64_t size_of(int64_t miss) {
    return miss < 0 ? 0 - (uint64_t)miss : (uint64_t)miss;
}

static void classify(FrameContexts *contexts) {
    Batch *batch = &contexts->batch;
    int32_t recent = clamped(contexts->of_all_misses[0]);
    int32_t usual = clamped(contexts->of_all_misses[1]);
    for (uint32_t first = 0; first < contexts->channels; first += BATCH_SIZE) {
        uint32_t count = MIN(contexts->channels - first, BATCH_SIZE);
        for (uint32_t at = 0; at < count; at++) {
            const History *history = &contexts->histories[first + at];
            uint64_t predicted = 256 * (uint64_t)history->prediction;
            for (int i = 0; i < 5; i++)
                batch->inputs[i][at] =
                    clamped((int64_t)((uint64_t)history->of_residuals[i] - predicted));
            for (int i = 0; i < 4; i++) batch->inputs[5 + i][at] = clamped(history->of_misses[i]);
            batch->inputs[9][at] = recent;
            batch->inputs[10][at] = usual;
        }
        contexts->kernels->run_frame_network(contexts->network, batch, count);
        for (int o = 0; o < FRAME_OUTPUTS; o++) {
            uint8_t *RESTRICT classes = contexts->classes[o] + first;
            for (uint32_t at = 0; at < count; at++) classes[at] = (uint8_t)batch->outputs[o][at];
        }
    }
}

FrameContexts *mcz_frame_contexts(uint32_t channels, const Network *network, const Kernels *kernels,
                                  Arena *arena) {
    FrameContexts *contexts = NEW(arena, FrameContexts, 1);
    History *histories = NEW(arena, History, channels);
    uint8_t *classes = NEW(arena, uint8_t, FRAME_OUTPUTS *channels);
    if (!classes) return NULL;
    contexts->channels = channels;
    contexts->histories = histories;
    contexts->network = network;
    contexts->kernels = kernels;
    for (uint32_t o = 0; o < FRAME_OUTPUTS; o++) contexts->classes[o] = classes + o * channels;
    for (uint32_t channel = 0; channel < channels; channel++)
        for (int i = 0; i < 4; i++) histories[channel].of_misses[i] = FIRST_MISS;
    contexts->of_all_misses[0] = contexts->of_all_misses[1] = FIRST_MISS;
    classify(contexts);
    return contexts;
}

void mcz_advance_frame(FrameContexts *contexts, const int64_t *misses) {
    uint64_t total = 0;
    int64_t channels = contexts->channels;
    for (int64_t channel = 0; channel < channels; channel++) {
        History *history = &contexts->histories[channel];
        uint64_t residual = 256 * ((uint64_t)history->prediction + (uint64_t)misses[channel]);
        uint64_t missed = 256 * size_of(misses[channel]);
        for (int i = 0; i < 5; i++) follow(&history->of_residuals[i], residual, i < 4 ? i : 5);
        for (int i = 0; i < 4; i++) follow(&history->of_misses[i], missed, 2 * i);
        /* A mean counts as the next whole number from three quarters of the way there. */
        int64_t speed = history->of_residuals[1];
        history->prediction = (int64_t)((uint64_t)speed + (speed < 0 ? 191 : 64)) >> 8;
        total += missed;
    }
    int64_t mean = (int64_t)total / channels - ((int64_t)total % channels < 0);
    follow(&contexts->of_all_misses[0], (uint64_t)mean, 0);
    follow(&contexts->of_all_misses[1], (uint64_t)mean, 3);
    classify(contexts);
}
