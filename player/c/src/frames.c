#include "frames.h"

#include "clips.h"
#include "numbers.h"

enum { CODES_PER_CHANGE = 16 };

void mcz_read_key_frame(Reader *reader, FrameRun *run, Rows rows, const Network *network,
                        const Kernels *kernels, Arena *arena) {
    run->code = mcz_integer(reader, LARGEST_STEP_CODE);
    const int64_t *integers = mcz_list(reader, rows.channels);
    run->contexts = network ? mcz_frame_contexts(rows.channels, network, kernels, arena) : NULL;
    run->positions = NEW(arena, double, rows.channels);
    run->latest = NEW(arena, double, rows.channels);
    for (uint32_t c = 0; run->latest && c < rows.channels; c++)
        rows.values[c * rows.stride] = run->positions[c] =
            (double)integers[c] * step_size(run->code);
}

/* The step code of each of `count` frames. */
static int64_t *read_codes(Reader *reader, FrameRun *run, uint32_t count) {
    int64_t *codes = count == 1
                         ? mcz_centred(reader, 1, -LARGEST_STEP_CODE, LARGEST_STEP_CODE)
                         : mcz_bounded_list(reader, count, -LARGEST_STEP_CODE, LARGEST_STEP_CODE);
    for (uint32_t i = 0; codes && i < count; i++) {
        codes[i] = run->code += CODES_PER_CHANGE * codes[i];
        mcz_require(reader, run->code >= -LARGEST_STEP_CODE && run->code <= LARGEST_STEP_CODE);
    }
    return codes;
}

/* One frame, whose channels are `stride` apart in `values`. */
static void read_frame(Rans *shared, FrameRun *run, double step, int64_t *misses, double *values,
                       size_t stride) {
    FrameContexts *contexts = run->contexts;
    const TokenTable *tables = contexts->network->tables;
    const uint8_t *sizes = contexts->classes[SIZE_CLASS], *signs = contexts->classes[SIGN_CLASS];
    uint32_t channels = contexts->channels;
    Rans rans = *shared;
    for (uint32_t c = 0; c < channels; c++) {
        misses[c] = rans_value(&rans, &tables[sizes[c]], plus_count(signs[c]));
        run->positions[c] += (double)(contexts->histories[c].prediction + misses[c]) * step;
    }
    *shared = rans;
    mcz_advance_frame(contexts, misses);
    for (uint32_t c = 0; c < channels; c++)
        values[c * stride] = run->positions[c] + nudge(contexts->classes[NUDGE_CLASS][c]) * step;
}

void mcz_read_frames(Reader *reader, const Track *track, FrameRun *run, Rows rows, uint32_t first) {
    const int64_t *codes = read_codes(reader, run, rows.frames - first);
    int64_t *misses = NEW(reader->scratch, int64_t, rows.channels);
    if (!run->contexts) mcz_read_paper_vectors(reader, track, rows, NULL, first);
    for (uint32_t frame = first; frame < rows.frames && !failed(reader); frame++) {
        double step = step_size(codes[frame - first]), *values = rows.values + frame;
        if (run->contexts) {
            read_frame(&reader->rans, run, step, misses, values, rows.stride);
            continue;
        }
        for (uint32_t c = 0; c < rows.channels; c++)
            values[c * rows.stride] = run->positions[c] += values[c * rows.stride] * step;
    }
}
