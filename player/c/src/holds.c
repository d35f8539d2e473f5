#include "holds.h"

#include "numbers.h"

enum { FREE, REPEAT, PINNED, LOOP, GAP, KINDS };

static uint8_t sum_of_kinds(unsigned a, unsigned b) {
    return (uint8_t)(a + b >= KINDS ? a + b - KINDS : a + b);
}

/* The changes of kind, reduced mod KINDS. */
static uint8_t *read_changes(Reader *reader, size_t count) {
    Runs runs = mcz_runs(reader, count);
    const int64_t *present = mcz_bounded_list(reader, runs.places, -2, 2);
    uint8_t *changes = NEW(reader->scratch, uint8_t, count);
    for (const int64_t *run = runs.edges; changes && runs.count--; run += 2)
        for (int64_t place = run[0]; place < run[1]; place++)
            changes[place] = (uint8_t)((*present++ + KINDS) % KINDS);
    return changes;
}

Holds mcz_read_holds(Reader *reader, const Track *track, uint32_t frames, bool key) {
    Holds holds = {NULL, NULL};
    if (!mcz_flag(reader)) return holds;
    bool across = mcz_flag(reader);
    uint8_t *kinds = holds.kinds = read_changes(reader, (size_t)track->part_count * frames);
    size_t pins = 0;
    for (uint32_t part = 0, channel = 0; kinds && part < track->part_count; part++) {
        const uint8_t *above = across && part ? kinds - frames : NULL;
        uint32_t pinned = 0;
        uint8_t running = FREE;
        for (uint32_t frame = 0; frame < frames; frame++) {
            if (kinds[frame]) running = sum_of_kinds(running, kinds[frame]);
            kinds[frame] = above ? sum_of_kinds(running, above[frame]) : running;
            pinned += kinds[frame] == PINNED;
        }
        mcz_require(reader, kinds[0] != LOOP && !(key && kinds[0] == REPEAT));
        for (; channel < track->moving_count && track->parts[channel] == part; channel++)
            pins += pinned;
        kinds += frames;
    }
    holds.pin_changes = mcz_sparse(reader, pins);
    return holds;
}

/* Most parts are free in most frames, so those are passed eight at a time. */
static uint32_t next_held(const uint8_t *kinds, uint32_t frame, uint32_t frames) {
    for (uint64_t eight; frame + sizeof eight <= frames; frame += sizeof eight) {
        memcpy(&eight, kinds + frame, sizeof eight);
        if (eight) break;
    }
    while (frame < frames && kinds[frame] == FREE) frame++;
    return frame;
}

void mcz_apply_holds(Holds holds, const Track *track, Rows rows, const double *before) {
    int64_t pin = 0;
    for (uint32_t channel = 0; holds.kinds && channel < rows.channels; channel++) {
        const uint8_t *kinds = holds.kinds + (size_t)track->parts[channel] * rows.frames;
        double *values = rows.values + channel * rows.stride;
        for (uint32_t f = 0; (f = next_held(kinds, f, rows.frames)) < rows.frames; f++) {
            if (kinds[f] == REPEAT) values[f] = f ? values[f - 1] : before[channel];
            if (kinds[f] == LOOP) values[f] = values[0];
            if (kinds[f] == GAP) values[f] = not_a_number();
            if (kinds[f] == PINNED) {
                pin = wrapping_sum(pin, *holds.pin_changes++);
                values[f] = (double)pin * track->grid;
            }
        }
    }
}
