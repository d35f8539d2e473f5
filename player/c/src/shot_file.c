/* The chunks of a shot's file. Nothing here decodes a member. */
#include "decoder.h"
#include "shot.h"

enum { MEMBER_NUMBER_SIZE = 2 };

static void list_members(mcz_shot *shot, Bytes rest, uint32_t seed, Arena *scratch) {
    Context *context = &shot->context;
    uint32_t found = 0, count = shot->header.member_count;
    mcz_member *members = NEW(&shot->arena, mcz_member, count);
    shot->header.members = members;
    Chunk chunk;
    while (!context->status && (context->status = mcz_next_chunk(&rest, seed, &chunk)) == MCZ_OK &&
           chunk.tag != TAG_END) {
        const uint8_t *data = chunk.payload.data;
        size_t size = chunk.payload.size;
        mcz_check(context, chunk.tag == TAG_MEMBER && found < count, misplaced(chunk.tag));
        bool is_next = size >= MEMBER_NUMBER_SIZE && data[0] + 256u * data[1] == found;
        if (mcz_check(context, is_next, MCZ_DAMAGED))
            members[found++] = (mcz_member){data + MEMBER_NUMBER_SIZE, size - MEMBER_NUMBER_SIZE};
    }
    if (context->status) return;
    Reader end = mcz_reader(chunk.payload, scratch);
    mcz_require(&end, mcz_number(&end, count) == count && found == count && !rest.size);
    mcz_finish(&end);
}

mcz_status mcz_list_shot(mcz_shot *shot, Bytes data) {
    Chunk chunk;
    uint32_t version;
    mcz_status status = mcz_first_chunk(&data, "MCZ", &version, &chunk);
    if (status != MCZ_IS_SHOT) return status ? status : MCZ_NOT_A_SHOT;
    Bytes rest = {data.data + SIGNATURE_SIZE, data.size - SIGNATURE_SIZE};
    status = mcz_next_chunk(&rest, SHOT_VERSION - 1, &chunk);
    if (status) return status;
    Arena scratch = shot->arena = (Arena){&shot->context, NULL};
    Reader reader = mcz_reader(chunk.payload, &scratch);
    if (mcz_require(&reader, chunk.tag == TAG_SHOT))
        mcz_read_shot(&reader, &shot->header, &shot->arena);
    list_members(shot, rest, chunk.checksum, &scratch);
    mcz_release(&scratch);
    return shot->context.status;
}

void mcz_check_blocks(mcz_shot *shot, uint32_t index, uint32_t block_frames) {
    const mcz_member *member = &shot->header.members[index];
    if (!mcz_check(&shot->context, member->size >= SIGNATURE_SIZE, MCZ_DAMAGED)) return;
    Bytes rest = {(const uint8_t *)member->data + SIGNATURE_SIZE, member->size - SIGNATURE_SIZE};
    Arena scratch = {&shot->context, NULL};
    Chunk chunk;
    for (uint32_t start = 0; !shot->context.status && !mcz_skip_chunk(&rest, &chunk);) {
        if (chunk.tag == TAG_TAKE) start = 0;
        if (!is_block(chunk.tag)) continue;
        Reader reader = mcz_reader(chunk.payload, &scratch);
        Span span = mcz_read_span(&reader);
        mcz_require(&reader, chunk.tag != TAG_MORE_FRAMES && span.start == start &&
                                 span.stop - start <= block_frames);
        start += block_frames;
        mcz_release(&scratch);
    }
}
