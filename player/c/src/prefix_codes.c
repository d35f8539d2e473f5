#include "prefix_codes.h"

static unsigned read_bit(BitReader *bits) {
    bits->broken |= bits->place / 8 >= bits->bytes.size;
    if (bits->broken) return 0;
    size_t place = bits->place++;
    return bits->bytes.data[place / 8] >> (bits->top_first ? 7 - place % 8 : place % 8) & 1;
}

uint64_t mcz_read_field(BitReader *bits, unsigned count) {
    uint64_t value = 0;
    for (unsigned i = 0; i < count; i++)
        value |= (uint64_t)read_bit(bits) << (bits->top_first ? count - 1 - i : i);
    return value;
}

void mcz_make_code(PrefixCode *code, const uint8_t *lengths, unsigned count) {
    unsigned next[LONGEST_CODE + 1] = {0};
    memset(code->counts, 0, sizeof code->counts);
    for (unsigned symbol = 0; symbol < count; symbol++) code->counts[lengths[symbol]]++;
    for (unsigned length = 1; length < LONGEST_CODE; length++)
        next[length + 1] = next[length] + code->counts[length];
    for (unsigned symbol = 0; symbol < count; symbol++)
        if (lengths[symbol]) code->symbols[next[lengths[symbol]]++] = (uint16_t)symbol;
}

unsigned mcz_read_symbol(BitReader *bits, const PrefixCode *code) {
    const uint16_t *symbols = code->symbols;
    uint64_t rank = 0; /* Of the bits so far, among the codes of their length. */
    for (unsigned length = 1; length <= LONGEST_CODE; length++) {
        rank = 2 * rank + read_bit(bits);
        if (rank < code->counts[length]) return symbols[rank];
        rank -= code->counts[length];
        symbols += code->counts[length];
    }
    bits->broken = true;
    return 0;
}
