/* The writing side of core/mcz/format/entropy, with the player's contexts and networks. */
#include "clip_contexts.h"
#include "frames.h"
#include "symbols.h"

/* `Encoder.finish`. The bytes end at `end`, and need room for 2 a symbol and 4 more. */
MCZ_API int64_t mcz_code_symbols(const Symbol *symbols, size_t count, uint8_t *end) {
    uint8_t *next = end;
    uint32_t state = 0;
    while (count--) {
        Symbol symbol = symbols[count];
        if (!symbol.count || symbol.count > SLOTS) return OUT_OF_RANGE;
        for (; state >= symbol.count * (256 * LOWEST_STATE / SLOTS); state >>= 8)
            *--next = (uint8_t)state;
        state += state / symbol.count * (SLOTS - symbol.count) + symbol.start;
    }
    for (; state; state >>= 8) *--next = (uint8_t)state;
    return end - next;
}

/* `Encoder.values`. `rows` is [values, classes, counts of a plus][count], and `starts` is
 * [class][TOKENS + 1]. A value makes 5 symbols at most. Gives their number. */
MCZ_API int64_t mcz_value_symbols(const int64_t *rows, size_t count, const int64_t *starts,
                                  Symbol *symbols) {
    Symbol *next = symbols;
    for (size_t i = 0; i < count; i++) {
        if (magnitude_of(rows[i]) >> MAGNITUDE_BITS) return OUT_OF_RANGE;
        const int64_t *edges = starts + rows[count + i] * (TOKENS + 1);
        next = put_value(next, rows[i], edges, (uint32_t)rows[2 * count + i]);
    }
    return next - symbols;
}

/* `Encoder.row`. Gives the end of the symbols. */
static Symbol *row_symbols(const int64_t *values, size_t count, const TokenTable *tables,
                           const uint8_t *classes, Symbol *next) {
    for (size_t i = 0; i < count; i++) {
        const uint32_t *edges = tables[classes[i]].starts + token_of(magnitude_of(values[i]));
        *next++ = (Symbol){edges[0], edges[1] - edges[0]};
    }
    uint64_t waiting = 0;
    unsigned waiting_count = 0;
    for (size_t i = 0; i < count; i++) {
        if (!values[i]) continue;
        uint64_t magnitude = magnitude_of(values[i]);
        unsigned token = token_of(magnitude);
        waiting |= (2 * (magnitude - token_floor(token)) + (values[i] < 0)) << waiting_count;
        waiting_count += 1 + extra_bits(token);
        for (; waiting_count >= SLOT_BITS; waiting_count -= SLOT_BITS, waiting >>= SLOT_BITS)
            next = put_bits(next, waiting, SLOT_BITS);
    }
    return put_bits(next, waiting, waiting_count);
}

/* Takes in the present row of `integers`, and lists its coded values and, if wanted, their classes.
 * Gives all their magnitudes' bits together. */
static uint64_t learn_row(ClipContexts *contexts, const int64_t *integers, int64_t *values,
                          uint8_t *classes) {
    const uint8_t *found = contexts->classes;
    uint64_t all = 0;
    for (uint32_t clip = 0; clip < contexts->clips->count; clip++) {
        if (!has_row(contexts, clip)) continue;
        size_t start = ((size_t)contexts->row * contexts->clips->count + clip) * contexts->channels;
        for (uint32_t i = 0; i < contexts->coded_count; i++, values++, found++) {
            uint32_t channel = contexts->coded[i];
            uint64_t magnitude = magnitude_of(*values = integers[start + channel]);
            if (magnitude) learn(contexts, clip, channel, magnitude);
            if (classes) classes[start + channel] = *found;
            all |= magnitude;
        }
    }
    return all;
}

/* Goes through a block of `integers` [row][clip][channel], whose clips and channels end at the
 * given rows. Writes each coded value's class if `classes` is not NULL, and else the symbols: at
 * most one for each value and row, and 3 more for each value that is not 0. Gives their number. */
MCZ_API int64_t mcz_clip_symbols(const Setup *setup, const int64_t *integers, uint32_t clip_count,
                                 const uint32_t *lengths, const uint32_t *clip_rows,
                                 uint32_t channels, uint32_t *channel_rows, uint8_t *classes,
                                 Symbol *symbols) {
    if (clip_count > MOST_CLIPS) return OUT_OF_RANGE;
    Clips clips = {.count = clip_count, .channel_rows = channel_rows};
    for (uint32_t clip = 0; clip < clip_count; clip++)
        clips.each[clip] = (Clip){.length = lengths[clip], .rows = clip_rows[clip]};
    Context context = mcz_plain_context();
    Arena arena = {&context, NULL};
    const Network *network = &setup->clip_network;
    int64_t *values = NEW(&arena, int64_t, (uint64_t)channels *clip_count);
    ClipContexts *contexts = mcz_clip_contexts(&clips, channels, network, setup->kernels, &arena);
    int64_t written = contexts ? 0 : OUT_OF_MEMORY;
    while (written >= 0 && contexts->row) {
        size_t count = mcz_classify_next_row(contexts);
        bool fits = !(learn_row(contexts, integers, values, classes) >> MAGNITUDE_BITS);
        if (classes) continue;
        Symbol *next = symbols + written;
        written =
            fits ? row_symbols(values, count, network->tables, contexts->classes, next) - symbols
                 : OUT_OF_RANGE;
    }
    mcz_release(&arena);
    return written;
}

static int64_t *mean_of(FrameContexts *contexts, size_t row, size_t channel) {
    History *history = &contexts->histories[channel];
    if (row < OF_MISSES) return &history->of_residuals[row - OF_RESIDUALS];
    if (row < OF_ALL_MISSES) return &history->of_misses[row - OF_MISSES];
    return &contexts->of_all_misses[row - OF_ALL_MISSES];
}

MCZ_API int64_t mcz_follow_frames(const Setup *setup, const int64_t *residuals, size_t frames,
                                  uint32_t channels, int64_t *state, uint8_t *classes) {
    Context context = mcz_plain_context();
    Arena arena = {&context, NULL};
    int64_t *misses = NEW(&arena, int64_t, channels),
            *predictions = state + (size_t)MEANS * channels;
    FrameContexts *contexts =
        mcz_frame_contexts(channels, &setup->frame_network, setup->kernels, &arena);
    for (size_t c = 0; contexts && c < channels; c++) {
        for (size_t row = 0; row < MEANS; row++)
            *mean_of(contexts, row, c) = state[row * channels + c];
        contexts->histories[c].prediction = predictions[c];
    }
    for (size_t frame = 0; contexts && frame < frames; frame++) {
        for (size_t c = 0; c < channels; c++)
            misses[c] = (int64_t)((uint64_t)*residuals++ - (uint64_t)*predictions++);
        mcz_advance_frame(contexts, misses);
        for (size_t c = 0; c < channels; c++) predictions[c] = contexts->histories[c].prediction;
        for (size_t output = 0; output < FRAME_OUTPUTS; output++)
            memcpy(classes + (output * frames + frame) * channels, contexts->classes[output],
                   channels);
    }
    for (size_t c = 0; contexts && c < channels; c++)
        for (size_t row = 0; row < MEANS; row++)
            state[row * channels + c] = *mean_of(contexts, row, c);
    mcz_release(&arena);
    return context.status ? OUT_OF_MEMORY : 0;
}
