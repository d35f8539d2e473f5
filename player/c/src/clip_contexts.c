#include "clip_contexts.h"

const uint16_t mcz_ends[ENDS] = {1,  2,  3,  5,   7,   10,  14,  20,  28,
                                 40, 56, 80, 120, 180, 256, 400, 640, 1024};

ClipContexts *mcz_clip_contexts(const Clips *clips, uint32_t channels, const Network *network,
                                const Kernels *kernels, Arena *arena) {
    size_t grid_size = (size_t)(clips->count + 2) * (channels + 2);
    size_t row_size = grid_size + clips->count + channels;
    ClipContexts *contexts = NEW(arena, ClipContexts, 1);
    int32_t *sums = NEW(arena, int32_t, (uint64_t)row_size *(CONTEXT_REACH + 2) + 2 * channels);
    uint32_t *coded = NEW(arena, uint32_t, channels);
    uint8_t *classes = NEW(arena, uint8_t, (uint64_t)clips->count *channels);
    if (!classes) return NULL;
    contexts->clips = clips;
    contexts->network = network;
    contexts->kernels = kernels;
    contexts->channels = channels;
    contexts->across = channels + 2;
    contexts->row_size = row_size;
    contexts->coded = coded;
    contexts->classes = classes;
    for (int i = 0; i < CONTEXT_REACH + 2; i++, sums += row_size)
        contexts->above[i] = (RowSums){sums, sums + grid_size, sums + grid_size + clips->count};
    contexts->channel_inputs[0] = sums;
    contexts->channel_inputs[1] = sums + channels;
    uint32_t of_clips = 0, of_channels = 0;
    for (uint32_t b = 0; b < clips->count; b++) of_clips = MAX(of_clips, clips->each[b].rows);
    for (uint32_t c = 0; c < channels; c++) of_channels = MAX(of_channels, clips->channel_rows[c]);
    contexts->row = MIN(of_clips, of_channels);
    return contexts;
}

/* The sums that have gone out of reach make room for those of the new row. */
static void move_down(ClipContexts *contexts) {
    RowSums *above = contexts->above, spare = above[CONTEXT_REACH + 1];
    memmove(above + 1, above, (CONTEXT_REACH + 1) * sizeof *above);
    above[0] = spare;
    memcpy(above[0].each, above[1].each, contexts->row_size * sizeof(int32_t));
    contexts->row--;
    uint32_t count = 0;
    int32_t clips = (int32_t)contexts->clips->count;
    for (uint32_t c = 0; c < contexts->channels; c++) {
        if (contexts->row >= contexts->clips->channel_rows[c]) continue;
        int32_t third = above[3].by_channel[c];
        contexts->channel_inputs[0][count] = 16 * (above[1].by_channel[c] - third) / clips;
        contexts->channel_inputs[1][count] = 16 * (third - above[11].by_channel[c]) / clips;
        contexts->coded[count++] = c;
    }
    contexts->coded_count = count;
}

/* Puts the inputs of `count` coded channels of a clip, from `first` on, at `slot` of the batch. */
static void gather(ClipContexts *contexts, uint32_t b, uint32_t first, uint32_t count,
                   uint32_t slot) {
    const RowSums *above = contexts->above;
    const Clips *clips = contexts->clips;
    ptrdiff_t across = (ptrdiff_t)contexts->across, start = (ptrdiff_t)(b + 1) * across + 1;
    const int32_t *from1 = above[1].each + start, *from2 = above[2].each + start;
    const int32_t *from3 = above[3].each + start, *from5 = above[5].each + start;
    const int32_t *from9 = above[9].each + start, *from21 = above[21].each + start;
    int32_t (*RESTRICT inputs)[BATCH_SIZE] = contexts->batch.inputs;
    for (uint32_t i = first, at = slot; i < first + count; i++, at++) {
        ptrdiff_t c = (ptrdiff_t)contexts->coded[i];
        inputs[0][at] = from1[c] - from2[c];
        inputs[1][at] = from2[c] - from3[c];
        inputs[2][at] = from3[c] - from5[c];
        inputs[3][at] = from5[c] - from9[c];
        inputs[4][at] = from9[c] - from21[c];
        inputs[5][at] =
            from1[c - across] - from5[c - across] + from1[c + across] - from5[c + across];
        inputs[6][at] = from1[c - 1] - from5[c - 1] + from1[c + 1] - from5[c + 1];
        inputs[9][at] = contexts->channel_inputs[0][i];
        inputs[10][at] = contexts->channel_inputs[1][i];
        inputs[13][at] = (int32_t)clips->channel_rows[c];
    }
    int32_t channels = (int32_t)contexts->channels, second = above[2].by_clip[b];
    int32_t nearest = 64 * (above[1].by_clip[b] - second) / channels;
    int32_t further = 64 * (second - above[6].by_clip[b]) / channels;
    int32_t row = (int32_t)contexts->row, clip_count = (int32_t)clips->count;
    Clip clip = clips->each[b];
    for (size_t at = slot; at < (size_t)slot + count; at++) {
        inputs[7][at] = nearest;
        inputs[8][at] = further;
        inputs[11][at] = row;
        inputs[12][at] = (int32_t)clip.rows;
        inputs[14][at] = (int32_t)clip.length;
        inputs[15][at] = clip_count;
    }
}

static uint8_t *classify_batch(ClipContexts *contexts, uint32_t count, uint8_t *RESTRICT classes) {
    contexts->kernels->run_clip_network(contexts->network, &contexts->batch, count);
    for (uint32_t i = 0; i < count; i++) classes[i] = (uint8_t)contexts->batch.outputs[0][i];
    return classes + count;
}

size_t mcz_classify_next_row(ClipContexts *contexts) {
    move_down(contexts);
    uint8_t *next = contexts->classes;
    uint32_t waiting = 0;
    for (uint32_t b = 0; b < contexts->clips->count; b++) {
        for (uint32_t done = 0; has_row(contexts, b) && done < contexts->coded_count;) {
            uint32_t count = MIN(contexts->coded_count - done, BATCH_SIZE - waiting);
            gather(contexts, b, done, count, waiting);
            done += count;
            waiting = (waiting + count) % BATCH_SIZE;
            if (!waiting) next = classify_batch(contexts, BATCH_SIZE, next);
        }
    }
    return (size_t)(classify_batch(contexts, waiting, next) - contexts->classes);
}
