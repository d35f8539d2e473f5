/* The integers of a block of clips, coded with the clip network's classes. */
#include "clip_contexts.h"

/* One long bits(n) field, which is read a few bits at a time. */
typedef struct LongField {
    uint64_t waiting, unread;
    unsigned waiting_count;
} LongField;

/* Up to 48 bits. */
static uint64_t take_bits(LongField *field, Rans *rans, unsigned count) {
    while (field->waiting_count < count) {
        unsigned size = (unsigned)MIN(field->unread, SLOT_BITS);
        field->waiting |= (uint64_t)rans_piece(rans, size) << field->waiting_count;
        field->waiting_count += size;
        field->unread -= size;
    }
    uint64_t bits = field->waiting & ((UINT64_C(1) << count) - 1);
    field->waiting >>= count;
    field->waiting_count -= count;
    return bits;
}

/* An integer that is not 0, before its sign and extra bits are read. */
typedef struct Pending {
    uint32_t channel;
    uint8_t clip, token;
} Pending;

static void read_row(Rans *shared, ClipContexts *contexts, Pending *pending, Rows rows) {
    Rans rans = *shared;
    const TokenTable *tables = contexts->network->tables;
    const uint8_t *classes = contexts->classes;
    const uint32_t *coded = contexts->coded, *coded_end = coded + contexts->coded_count;
    Pending *end = pending;
    for (uint32_t b = 0; b < contexts->clips->count; b++) {
        if (!has_row(contexts, b)) continue;
        for (const uint32_t *channel = coded; channel < coded_end; channel++) {
            unsigned token = rans_token(&rans, &tables[*classes++]);
            *end = (Pending){*channel, (uint8_t)b, (uint8_t)token};
            end += token != 0;
        }
    }
    LongField field = {0, 0, 0};
    for (const Pending *next = pending; next < end; next++)
        field.unread += 1 + extra_bits(next->token);
    double *row = rows.values + contexts->row;
    for (const Pending *next = pending; next < end; next++) {
        uint64_t bits = take_bits(&field, &rans, 1 + extra_bits(next->token));
        uint64_t magnitude = token_floor(next->token) + bits / 2;
        learn(contexts, next->clip, next->channel, magnitude);
        row[next->channel * rows.stride + contexts->clips->each[next->clip].start] =
            (double)((int64_t)magnitude * (1 - 2 * (int64_t)(bits % 2)));
    }
    *shared = rans;
}

void mcz_read_clip_integers(Reader *reader, Clips *clips, Rows rows, const Network *network,
                            const Kernels *kernels) {
    const int64_t *clip_ends = mcz_centred(reader, clips->count, 0, ENDS - 1);
    const int64_t *channel_ends = mcz_centred(reader, rows.channels, 0, ENDS - 1);
    const int64_t *first_means = mcz_list(reader, rows.channels);
    clips->channel_rows = NEW(reader->scratch, uint32_t, rows.channels);
    Pending *pending = NEW(reader->scratch, Pending, (uint64_t)clips->count * rows.channels);
    if (!pending) return;
    for (uint32_t b = 0; b < clips->count; b++)
        clips->each[b].rows = MIN(mcz_ends[clip_ends[b]], clips->each[b].length);
    for (uint32_t channel = 0; channel < rows.channels; channel++) {
        clips->channel_rows[channel] = mcz_ends[channel_ends[channel]];
        rows.values[channel * rows.stride] = (double)first_means[channel];
    }
    ClipContexts *contexts =
        mcz_clip_contexts(clips, rows.channels, network, kernels, reader->scratch);
    while (contexts && contexts->row) {
        mcz_classify_next_row(contexts);
        read_row(&reader->rans, contexts, pending, rows);
    }
}
