/* SHA-256 (FIPS 180-4), by which a file names an external basis. */
#include "chunks.h"

enum { ROUNDS = 64, BLOCK_SIZE = 64 };

/* The first 32 bits of the fraction of a square or cube root, found by Newton's method. The
 * standard's constants are these for the first primes, and take less room computed than listed. */
static uint32_t root_fraction(uint32_t number, int degree) {
    double root = number;
    for (int i = 0; i < 40; i++)
        root = ((degree - 1) * root + number / (degree == 2 ? root : root * root)) / degree;
    return (uint32_t)(uint64_t)(root * 4294967296.0);
}

static uint32_t rotated(uint32_t word, unsigned bits) {
    return word >> bits | word << (32 - bits);
}

/* Byte `place` of the message when it is padded to `total` bytes. */
static uint8_t padded(Bytes bytes, size_t place, size_t total) {
    if (place < bytes.size) return bytes.data[place];
    if (place == bytes.size) return 0x80;
    size_t from_end = total - 1 - place;
    return (uint8_t)(from_end < 8 ? (uint64_t)bytes.size * 8 >> 8 * from_end : 0);
}

static void mix_block(uint32_t hash[8], uint32_t words[ROUNDS], const uint32_t constants[ROUNDS]) {
    uint32_t v[8];
    memcpy(v, hash, sizeof v);
    for (int i = 0; i < ROUNDS; i++) {
        if (i >= 16) {
            uint32_t far = words[i - 15], near = words[i - 2];
            words[i] = words[i - 16] + (rotated(far, 7) ^ rotated(far, 18) ^ far >> 3) +
                       words[i - 7] + (rotated(near, 17) ^ rotated(near, 19) ^ near >> 10);
        }
        uint32_t a = v[0], e = v[4];
        uint32_t first = v[7] + (rotated(e, 6) ^ rotated(e, 11) ^ rotated(e, 25)) +
                         ((e & v[5]) ^ (~e & v[6])) + constants[i] + words[i];
        uint32_t second = (rotated(a, 2) ^ rotated(a, 13) ^ rotated(a, 22)) +
                          ((a & v[1]) ^ (a & v[2]) ^ (v[1] & v[2]));
        memmove(v + 1, v, 7 * sizeof *v);
        v[4] += first;
        v[0] = first + second;
    }
    for (int i = 0; i < 8; i++) hash[i] += v[i];
}

uint64_t mcz_digest(Bytes bytes) {
    uint32_t hash[8], constants[ROUNDS];
    for (uint32_t number = 2, found = 0; found < ROUNDS; number++) {
        uint32_t divisor = 2;
        while (number % divisor) divisor++;
        if (divisor < number) continue;
        if (found < 8) hash[found] = root_fraction(number, 2);
        constants[found++] = root_fraction(number, 3);
    }
    size_t total = (bytes.size + 8) / BLOCK_SIZE * BLOCK_SIZE + BLOCK_SIZE;
    for (size_t start = 0; start < total; start += BLOCK_SIZE) {
        uint32_t words[ROUNDS] = {0};
        for (size_t i = 0; i < BLOCK_SIZE; i++)
            words[i / 4] = words[i / 4] << 8 | padded(bytes, start + i, total);
        mix_block(hash, words, constants);
    }
    return (uint64_t)hash[0] << 32 | hash[1];
}
