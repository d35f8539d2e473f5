/* From a block's channels to the caller's arrays. */
#include "decoder.h"
#include "numbers.h"

/* A tile of frames on its way out. */
typedef struct Tile {
    uint32_t in_block, in_arrays; /* Its first frame. */
    uint32_t frames;
    bool doubles, tame;
} Tile;

/* Writes `values[column][frame]` to item `index` of an array [frame][count][width]. */
static inline void put(Tile *tile, void *array, uint32_t index, uint32_t count, size_t width,
                       double values[][TILE]) {
    size_t apart = count * width, at = tile->in_arrays * apart + index * width;
    size_t frames = tile->frames;
    if (!array) return;
    if (tile->doubles && !FOR_WEB) {
        for (size_t f = 0; f < frames; f++, at += apart)
            for (size_t i = 0; i < width; i++) ((double *)array)[at + i] = values[i][f];
    } else {
        for (size_t f = 0; f < frames; f++, at += apart)
            for (size_t i = 0; i < width; i++) ((float *)array)[at + i] = (float)values[i][f];
    }
}

static void check(Tile *tile, const double *values) {
    bool tame = true;
    for (uint32_t f = 0; f < tile->frames; f++) tame &= is_tame(values[f]);
    tile->tame &= tame;
}

/* The tile's frames of a channel, to which its constant is still to be added. */
static const double *row_of(const Decoder *decoder, int index, uint32_t channel, const Tile *tile) {
    static const double zeros[TILE] = {0};
    int32_t place = decoder->tracks[index].places[channel];
    const Rows *rows = &decoder->rows[index];
    return place == STILL ? zeros : rows->values + (size_t)place * rows->stride + tile->in_block;
}

static void copy_channel(const Decoder *decoder, int index, uint32_t channel, const Tile *tile,
                         double *values) {
    const double *row = row_of(decoder, index, channel, tile);
    double constant = decoder->tracks[index].constants[channel];
    for (uint32_t f = 0; f < tile->frames; f++) values[f] = row[f] + constant;
}

static void write_bones(const Decoder *decoder, Tile *tile, const mcz_arrays *out) {
    const Header *header = &decoder->header;
    const mcz_skeleton *skeleton = &header->shown.skeleton;
    uint32_t bones = skeleton->joint_count;
    for (uint32_t bone = 0; bone < bones; bone++) {
        BoneChannels channels;
        double pose[POSE_WIDTH][TILE];
        for (uint32_t kind = 0, channel = POSE_WIDTH * bone; kind < POSE_WIDTH; kind++, channel++) {
            channels.rows[kind] = row_of(decoder, BODY, channel, tile);
            channels.offsets[kind] =
                decoder->tracks[BODY].constants[channel] + header->base_pose[channel];
        }
        for (uint32_t axis = 0; axis < 3; axis++)
            channels.offsets[4 + axis] += skeleton->offsets[3 * bone + axis];
        tile->tame &=
            decoder->kernels->pose_bone(pose, &channels, tile->frames,
                                        skeleton->orientations + 4 * bone, header->reaches[bone]);
        put(tile, out->rotations, bone, bones, 4, pose);
        put(tile, out->translations, bone, bones, 3, pose + 4);
        put(tile, out->scales, bone, bones, 3, pose + 7);
    }
}

static void write_points(const Decoder *decoder, Tile *tile, void *positions) {
    uint32_t joints = decoder->header.shown.skeleton.joint_count;
    for (uint32_t joint = 0; joint < joints; joint++) {
        double point[POINT_WIDTH][TILE];
        for (uint32_t axis = 0; axis < POINT_WIDTH; axis++)
            copy_channel(decoder, BODY, POINT_WIDTH * joint + axis, tile, point[axis]);
        for (uint32_t f = 0; f < tile->frames; f++) {
            if (is_tame(point[0][f]) && is_tame(point[1][f]) && is_tame(point[2][f])) continue;
            /* NaN on any axis is a gap, but nothing may be too large. */
            for (uint32_t axis = 0; axis < POINT_WIDTH; axis++) {
                tile->tame &= !(absolute(point[axis][f]) > LARGEST_VALUE);
                point[axis][f] = not_a_number();
            }
        }
        put(tile, positions, joint, joints, POINT_WIDTH, point);
    }
}

static void write_curves(const Decoder *decoder, Tile *tile, void *curves) {
    for (uint32_t curve = 0; curve < decoder->take->curve_count; curve++) {
        double values[1][TILE];
        copy_channel(decoder, CURVES, curve, tile, values[0]);
        check(tile, values[0]);
        put(tile, curves, curve, decoder->take->curve_count, 1, values);
    }
}

void mcz_write_frames(Decoder *decoder, Span wanted, const mcz_arrays *out) {
    Span block = decoder->span;
    uint32_t frame = MAX(wanted.start, block.start), stop = MIN(wanted.stop, block.stop);
    Tile tile = {.doubles = out->doubles, .tame = true};
    for (; frame < stop; frame += tile.frames) {
        tile.in_block = frame - block.start;
        tile.in_arrays = frame - wanted.start;
        tile.frames = MIN(stop - frame, TILE);
        if (decoder->header.shown.content == MCZ_POSE)
            write_bones(decoder, &tile, out);
        else
            write_points(decoder, &tile, out->positions);
        write_curves(decoder, &tile, out->curves);
    }
    bool numbered = (int64_t)decoder->take->first_frame + wanted.start <= INT32_MAX;
    mcz_check(&decoder->context, tile.tame && numbered, MCZ_DAMAGED);
}
