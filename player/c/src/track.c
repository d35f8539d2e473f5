#include "track.h"

/* A bone has three parts: its rotation, its translation and its scale. */
static uint32_t part_of(uint32_t channel, uint32_t width) {
    uint32_t kind = channel % width;
    return 3 * (channel / width) + (kind >= 4) + (kind >= 7);
}

void mcz_read_track(Reader *reader, const Header *header, uint32_t curves, Track *track,
                    Arena *arena) {
    uint32_t items = curves ? curves : header->shown.skeleton.joint_count;
    uint32_t width = curves ? 1 : header->width, total = width * items;
    *track = (Track){.width = width, .total_count = total};
    const uint8_t *moving = mcz_mask(reader, total, &track->moving_count);
    track->grid = mcz_grid(reader);
    const int64_t *constants = mcz_sparse(reader, total - track->moving_count);
    track->places = NEW(arena, int32_t, total);
    track->constants = NEW(arena, double, total);
    track->parts = NEW(arena, uint32_t, track->moving_count);
    if (failed(reader)) return;
    /* The mask and the constants are by kind first. */
    for (uint32_t i = 0; i < total; i++) {
        uint32_t channel = i % items * width + i / items;
        if (moving[i]) continue;
        track->places[channel] = STILL;
        track->constants[channel] = (double)*constants++ * track->grid;
    }
    for (uint32_t channel = 0, place = 0, latest_part = UINT32_MAX; channel < total; channel++) {
        if (track->places[channel] == STILL) continue;
        track->part_count += part_of(channel, width) != latest_part;
        latest_part = part_of(channel, width);
        track->parts[place] = track->part_count - 1;
        track->places[channel] = (int32_t)place++;
    }
    Mixing own;
    mcz_read_mixing(reader, track->moving_count, &own, reader->scratch);
    mcz_plan_transform(track, curves ? NULL : header, &own, arena, reader->scratch);
    if (width == POINT_WIDTH && mcz_flag(reader)) {
        const int64_t *lengths = mcz_sparse(reader, items);
        mcz_plan_straightening(track, &header->shown.skeleton, lengths, arena, reader->scratch);
    }
}
