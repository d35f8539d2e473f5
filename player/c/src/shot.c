/* Playing a shot. Its members are ordinary files, which decode and blend as any other. */
#include "shot.h"

#include "file.h"
#include "numbers.h"
#include "sample.h"

/* Members allocate through their shot, so that one limit holds for all of them together. The size
 * is kept before the memory. */
typedef union Loan {
    size_t size;
    double alignment;
} Loan;

static void *lend(void *user, size_t size) {
    Context *context = (Context *)user;
    size_t room = context->options.memory_limit - context->bytes_held;
    if (room < sizeof(Loan) || size > room - sizeof(Loan)) return NULL;
    Loan *loan = (Loan *)context->options.allocate(context->options.user, size + sizeof(Loan));
    if (!loan) return NULL;
    context->bytes_held += loan->size = size + sizeof(Loan);
    return loan + 1;
}

static void take_back(void *user, void *memory) {
    Context *context = (Context *)user;
    Loan *loan = (Loan *)memory - 1;
    context->bytes_held -= loan->size;
    context->options.release(context->options.user, loan);
}

static mcz_status note_needs(mcz_shot *shot) {
    shot->members = NEW(&shot->arena, OpenMember, shot->header.member_count);
    for (uint32_t i = 0; shot->members && i < shot->header.actor_count; i++) {
        const mcz_actor *actor = &shot->header.actors[i];
        for (uint32_t own = 0; actor->cache && own < actor->cache->member_count; own++)
            shot->members[actor->cache->first_member + own].of_cache = true;
        if (actor->member < 0) continue;
        OpenMember *member = &shot->members[actor->member];
        member->least_joints = MAX(member->least_joints, actor->joint + 1);
        member->least_curves = MAX(member->least_curves, actor->first_curve + actor->curve_count);
    }
    return shot->context.status;
}

mcz_status mcz_shot_open(const void *data, size_t size, const mcz_options *options,
                         mcz_shot **shot) {
    if (shot) *shot = NULL;
    if (!shot || (size && !data)) return MCZ_BAD_ARGUMENT;
    Context *context;
    mcz_status status = mcz_new_context(options, sizeof **shot, &context);
    if (status) return status;
    status = mcz_list_shot((mcz_shot *)context, (Bytes){(const uint8_t *)data, size});
    if (status || (status = note_needs((mcz_shot *)context)) != MCZ_OK)
        mcz_shot_close((mcz_shot *)context);
    else
        *shot = (mcz_shot *)context;
    return status;
}

void mcz_shot_close(mcz_shot *shot) {
    if (!shot) return;
    for (uint32_t i = 0; shot->members && i < shot->header.member_count; i++) {
        mcz_free_decoded(shot->members[i].decoded);
        mcz_close(shot->members[i].file);
    }
    mcz_release(&shot->arena);
    mcz_free_context(&shot->context);
}

const mcz_shot_header *mcz_shot_info(const mcz_shot *shot) {
    return &shot->header;
}

static bool suits_its_actors(const OpenMember *member, uint32_t frames) {
    const Header *header = &member->file->decoder.header;
    const mcz_skeleton *skeleton = &header->shown.skeleton;
    const mcz_take *take = &member->file->takes->shown;
    return !member->of_cache && header->shown.content == MCZ_POSE &&
           header->origin != EXTERNAL_BASIS && !skeleton->controls &&
           member->file->take_count == 1 && take->frame_count == frames &&
           skeleton->joint_count >= member->least_joints &&
           take->curve_count >= member->least_curves;
}

mcz_status mcz_open_member(mcz_shot *shot, uint32_t index, mcz_file **file) {
    const mcz_member *bytes = &shot->header.members[index];
    mcz_options options = {lend, take_back, &shot->context, 0, NULL, 0, false};
    mcz_status status = mcz_open(bytes->data, bytes->size, &options, file);
    return status == MCZ_NOT_MCZ || status == MCZ_IS_SHOT ? MCZ_DAMAGED : status;
}

static mcz_status decode_member(mcz_shot *shot, int32_t index) {
    OpenMember *member = &shot->members[index];
    mcz_status status = mcz_open_member(shot, (uint32_t)index, &member->file);
    if (status) return status;
    status = suits_its_actors(member, shot->header.frame_count)
                 ? mcz_decode_take(member->file, 0, &member->decoded)
                 : MCZ_DAMAGED;
    if (status) {
        mcz_close(member->file);
        member->file = NULL;
    }
    return status;
}

mcz_status mcz_shot_decode(mcz_shot *shot, uint32_t actor, const mcz_file **member) {
    if (member) *member = NULL;
    if (!shot || actor >= shot->header.actor_count) return MCZ_BAD_ARGUMENT;
    int32_t index = shot->header.actors[actor].member;
    if (index < 0) return MCZ_OK;
    mcz_status status = shot->members[index].decoded ? MCZ_OK : decode_member(shot, index);
    if (member) *member = shot->members[index].file;
    return status;
}

/* How many of the listed frames are not after `frame`. */
static uint32_t count_up_to(mcz_frames list, uint32_t frame) {
    uint32_t low = 0, high = list.count;
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (list.frames[middle] <= frame)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

mcz_status mcz_shot_sample(const mcz_shot *shot, uint32_t index, double seconds,
                           mcz_actor_state *state, const mcz_arrays *out) {
    static const mcz_actor_state unmoved = {{1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0}, false};
    if (!shot || !state || index >= shot->header.actor_count || seconds != seconds)
        return MCZ_BAD_ARGUMENT;
    const mcz_actor *actor = &shot->header.actors[index];
    Moment moment = mcz_moment(seconds, shot->header.fps, shot->header.frame_count);
    if (count_up_to(actor->cuts, moment.first) != count_up_to(actor->cuts, moment.first + 1))
        moment.share = 0;
    *state = unmoved;
    state->hidden = count_up_to(actor->hidden, moment.first) % 2;
    if (actor->member < 0) return MCZ_OK;
    const OpenMember *member = &shot->members[actor->member];
    if (!member->decoded) return MCZ_NOT_DECODED;
    const Frames *frames = &member->decoded->frames;
    if (actor->kind == MCZ_CHARACTER) {
        if (out)
            mcz_blend(frames, moment, (Slice){0, frames->joints}, (Slice){0, frames->curves}, out);
        return MCZ_OK;
    }
    if (out)
        mcz_blend(frames, moment, (Slice){0, 0}, (Slice){actor->first_curve, actor->curve_count},
                  out);
    mcz_joint_matrix(&mcz_file_header(member->file)->skeleton, frames, moment, actor->joint,
                     actor->offset, state->matrix);
    for (int i = 0; i < MATRIX; i++)
        if (!is_tame(state->matrix[i])) return MCZ_DAMAGED;
    return MCZ_OK;
}

int32_t mcz_shot_camera(const mcz_shot *shot, double seconds) {
    const mcz_shot_header *header = &shot->header;
    Moment moment = mcz_moment(seconds, header->fps, header->frame_count);
    int64_t frame = (int64_t)header->first_frame + moment.first;
    const mcz_shot_marker *latest = NULL, *earliest = NULL;
    for (uint32_t i = 0; i < header->marker_count; i++) {
        const mcz_shot_marker *marker = &header->markers[i];
        if (marker->camera < 0) continue;
        if (!earliest || marker->frame < earliest->frame) earliest = marker;
        if (marker->frame <= frame && (!latest || marker->frame > latest->frame)) latest = marker;
    }
    if (latest) return latest->camera;
    return earliest ? earliest->camera : header->camera;
}
