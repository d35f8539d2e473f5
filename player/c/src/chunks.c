#include "chunks.h"

enum { LONGEST_LENGTH = 4, CHECKSUM_SIZE = 4 };

/* CRC-32 as in zlib. A byte's remainder is the sum of those of its two halves, so two tables of 16
 * serve in place of one of 256. */
static uint32_t crc32(const uint8_t *data, size_t size, uint32_t seed) {
    uint32_t low[16], high[16];
    for (uint32_t half = 0; half < 16; half++) {
        uint32_t remainder = half;
        for (int bit = 0; bit < 8; bit++) {
            if (bit == 4) high[half] = remainder;
            remainder = remainder >> 1 ^ (remainder & 1) * 0xEDB88320u;
        }
        low[half] = remainder;
    }
    uint32_t crc = ~seed;
    for (size_t i = 0; i < size; i++) {
        crc ^= data[i];
        crc = crc >> 8 ^ low[crc & 15] ^ high[crc >> 4 & 15];
    }
    return ~crc;
}

mcz_status mcz_skip_chunk(Bytes *rest, Chunk *chunk) {
    size_t size = 0, head = 1;
    for (bool more = true; more; head++) {
        if (head > LONGEST_LENGTH) return MCZ_DAMAGED;
        if (head >= rest->size) return MCZ_CUT_SHORT;
        size |= (size_t)(rest->data[head] & 127) << 7 * (head - 1);
        more = rest->data[head] > 127;
    }
    size_t whole = head + size + CHECKSUM_SIZE;
    if (whole > rest->size) return MCZ_CUT_SHORT;
    *chunk = (Chunk){{rest->data + head, size}, 0, rest->data[0]};
    for (size_t i = 1; i <= CHECKSUM_SIZE; i++)
        chunk->checksum = chunk->checksum << 8 | rest->data[whole - i];
    *rest = (Bytes){rest->data + whole, rest->size - whole};
    return MCZ_OK;
}

mcz_status mcz_next_chunk(Bytes *rest, uint32_t seed, Chunk *chunk) {
    Bytes after = *rest;
    mcz_status status = mcz_skip_chunk(&after, chunk);
    if (status) return status;
    if (crc32(rest->data, rest->size - after.size - CHECKSUM_SIZE, seed) != chunk->checksum)
        return MCZ_BAD_CHECKSUM;
    *rest = after;
    return MCZ_OK;
}

mcz_status mcz_first_chunk(Bytes *rest, const char *magic, uint32_t *version, Chunk *chunk) {
    if (rest->size < SIGNATURE_SIZE || memcmp(rest->data, magic, 3) != 0 || !rest->data[3])
        return MCZ_NOT_MCZ;
    *version = rest->data[3];
    if (*version == SHOT_VERSION && magic[2] == 'Z') return MCZ_IS_SHOT;
    if (*version > LATEST_TAKES_VERSION) return MCZ_TOO_NEW;
    Bytes after = {rest->data + SIGNATURE_SIZE, rest->size - SIGNATURE_SIZE};
    mcz_status status = mcz_next_chunk(&after, *version - 1, chunk);
    if (!status) *rest = after;
    return status;
}
