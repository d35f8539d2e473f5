#include "header.h"

#include "numbers.h"

#define DEFAULT_SHELL 0.03
enum { BUILT_IN_BASES = 3 };

/* For each bone, the longest way at rest from its head to a point that it carries. */
static double *reaches_of(const mcz_skeleton *skeleton, double shell, Arena *arena) {
    double *reaches = NEW(arena, double, skeleton->joint_count);
    for (uint32_t rank = skeleton->joint_count; reaches && rank--;) {
        int32_t bone = skeleton->order[rank], parent = skeleton->parents[bone];
        const double *tail = skeleton->tails + 3 * bone, *offset = skeleton->offsets + 3 * bone;
        double length = square_root(dot(tail, tail, 3)), own = MAX(length, shell);
        reaches[bone] = MAX(reaches[bone], own);
        double through = square_root(dot(offset, offset, 3)) + reaches[bone];
        if (parent >= 0) reaches[parent] = MAX(reaches[parent], through);
    }
    return reaches;
}

static double *read_base_pose(Reader *reader, uint32_t bones, Arena *arena) {
    double *pose = NEW(arena, double, POSE_WIDTH *bones);
    if (!mcz_flag(reader)) return pose;
    double grid = mcz_grid(reader);
    const int64_t *by_kind = mcz_sparse(reader, POSE_WIDTH * bones);
    for (uint32_t i = 0; by_kind && i < POSE_WIDTH * bones; i++)
        pose[i % bones * POSE_WIDTH + i / bones] = (double)by_kind[i] * grid;
    return pose;
}

void mcz_read_header(Reader *reader, uint32_t version, Header *header, Arena *arena) {
    mcz_header *shown = &header->shown;
    memset(header, 0, sizeof *header);
    shown->version = version;
    shown->content = (mcz_content)mcz_number(reader, MCZ_POSITIONS);
    bool posed = shown->content == MCZ_POSE;
    header->width = posed ? POSE_WIDTH : POINT_WIDTH;
    shown->profile = (mcz_profile)mcz_number(reader, posed ? MCZ_BEST : MCZ_PAPER);
    shown->mode = (mcz_mode)mcz_number(reader, MCZ_FRAME_MODE);
    shown->clip_length = mcz_number(reader, LONGEST_CLIP - 1) + 1;
    shown->target = (mcz_target)mcz_number(reader, MCZ_RATIO);
    shown->target_value = mcz_real(reader);
    shown->shell = mcz_flag(reader) ? mcz_real(reader) : DEFAULT_SHELL;
    mcz_require(reader, shown->target_value > 0 && shown->shell >= 1e-12 && shown->shell <= 1e12);
    mcz_read_skeleton(reader, posed, &shown->skeleton, arena);
    if (posed) {
        header->reaches = reaches_of(&shown->skeleton, shown->shell, arena);
        header->base_pose = read_base_pose(reader, shown->skeleton.joint_count, arena);
    }
    header->curve_count = mcz_number(reader, MOST_CURVES);
    header->curves = mcz_distinct_names(reader, header->curve_count, arena);
    header->origin = (Origin)mcz_number(reader, EXTERNAL_BASIS);
    if (header->origin == BUILT_IN_BASIS) header->built_in = mcz_number(reader, BUILT_IN_BASES - 1);
    if (header->origin == EXTERNAL_BASIS) header->digest = mcz_bits(reader, 64);
    if (header->origin == STORED_BASIS)
        mcz_read_layer(reader, header, shown->profile, &header->basis, arena);
    mcz_flag(reader); /* Whether the basis was fitted to these takes. */
    if (mcz_flag(reader)) mcz_read_layer(reader, header, MCZ_BEST, &header->shared, arena);
    if (version >= 2) mcz_read_header_annotations(reader, header, arena);
    mcz_finish(reader);
}

void mcz_read_take(Reader *reader, const Header *header, mcz_take *take, Arena *arena) {
    const char **name = mcz_names(reader, 1, arena);
    *take = (mcz_take){.fps = mcz_frame_rate(reader)};
    take->first_frame = (int32_t)mcz_integer(reader, INT32_MAX);
    take->travels = mcz_flag(reader);
    uint32_t absent_count;
    const uint8_t *absent = mcz_mask(reader, header->curve_count, &absent_count);
    const char **curves = NEW(arena, const char *, header->curve_count - absent_count);
    if (failed(reader)) return;
    take->name = *name;
    take->curve_names = curves;
    for (uint32_t i = 0; i < header->curve_count; i++)
        if (!absent[i]) curves[take->curve_count++] = header->curves[i];
    if (header->shown.version >= 2) mcz_read_take_annotations(reader, take, arena);
}
