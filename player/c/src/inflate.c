/* Deflate (RFC 1951), which packs names. It refuses the same streams as zlib. */
#include "prefix_codes.h"
#include "tables.h"

enum {
    END_OF_BLOCK = 256,
    LITERAL_CODES = 286,
    DISTANCE_CODES = 30,
    LENGTH_CODES = 19,
    LONGEST_DEFLATE_CODE = 15
};

typedef struct Inflater {
    BitReader bits;
    uint8_t *out;
    size_t size, most;
    PrefixCode literals, distances;
} Inflater;

static unsigned field(Inflater *z, unsigned count) {
    return (unsigned)mcz_read_field(&z->bits, count);
}

static bool expect(Inflater *z, bool condition) {
    z->bits.broken |= !condition;
    return !z->bits.broken;
}

static void put_byte(Inflater *z, unsigned byte) {
    if (!expect(z, z->size < z->most)) return;
    if (z->out) z->out[z->size] = (uint8_t)byte;
    z->size++;
}

static void copy_stored(Inflater *z) {
    field(z, (0 - z->bits.place) % 8);
    unsigned size = field(z, 16);
    expect(z, field(z, 16) == (size ^ 0xFFFF));
    while (size-- && !z->bits.broken) put_byte(z, field(z, 8));
}

/* A code must leave no bits without meaning, unless it may be `short`: of one symbol or none. */
static void make_code(Inflater *z, PrefixCode *code, const uint8_t *lengths, unsigned count,
                      bool may_be_short) {
    mcz_make_code(code, lengths, count);
    int unused = 1;
    for (unsigned length = 1; length <= LONGEST_DEFLATE_CODE; length++)
        unused = 2 * unused - code->counts[length];
    unsigned used = count - code->counts[0];
    expect(z, !unused || (may_be_short && used <= 1 && used == code->counts[1]));
}

static void use_fixed_codes(Inflater *z) {
    uint8_t lengths[MOST_SYMBOLS];
    for (unsigned i = 0; i < MOST_SYMBOLS; i++)
        lengths[i] = i < 144 || i >= 280 ? 8 : i < 256 ? 9 : 7;
    mcz_make_code(&z->literals, lengths, MOST_SYMBOLS);
    memset(lengths, 5, DISTANCE_CODES);
    mcz_make_code(&z->distances, lengths, DISTANCE_CODES);
}

static void read_dynamic_codes(Inflater *z) {
    static const uint8_t order[LENGTH_CODES] = {16, 17, 18, 0, 8,  7, 9,  6, 10, 5,
                                                11, 4,  12, 3, 13, 2, 14, 1, 15};
    uint8_t lengths[LITERAL_CODES + DISTANCE_CODES] = {0};
    unsigned literals = 257 + field(z, 5), distances = 1 + field(z, 5), given = 4 + field(z, 4);
    for (unsigned i = 0; i < given; i++) lengths[order[i]] = (uint8_t)field(z, 3);
    PrefixCode of_lengths;
    make_code(z, &of_lengths, lengths, LENGTH_CODES, false);
    if (!expect(z, literals <= LITERAL_CODES && distances <= DISTANCE_CODES)) return;
    for (unsigned done = 0, total = literals + distances; done < total;) {
        unsigned symbol = mcz_read_symbol(&z->bits, &of_lengths);
        unsigned repeats = symbol < 16    ? 1
                           : symbol == 16 ? 3 + field(z, 2)
                           : symbol == 17 ? 3 + field(z, 3)
                                          : 11 + field(z, 7);
        if (!expect(z, done + repeats <= total && (symbol != 16 || done))) return;
        uint8_t length = symbol < 16 ? (uint8_t)symbol : symbol == 16 ? lengths[done - 1] : 0;
        while (repeats--) lengths[done++] = length;
    }
    make_code(z, &z->literals, lengths, literals, true);
    make_code(z, &z->distances, lengths + literals, distances, true);
}

/* Lengths and distances have `per_octave` codes for each doubling, and extra bits between them. */
static unsigned ranged(Inflater *z, unsigned code, unsigned per_octave) {
    if (code < per_octave) return code;
    unsigned extra = code / per_octave - 1;
    return ((per_octave + code % per_octave) << extra) + field(z, extra);
}

static void copy_match(Inflater *z, unsigned symbol) {
    unsigned length = symbol == LITERAL_CODES - 1 ? 258 : 3 + ranged(z, symbol - 257, 4);
    size_t distance = 1 + ranged(z, mcz_read_symbol(&z->bits, &z->distances), 2);
    Bytes preset = mcz_name_dictionary;
    expect(z, symbol < LITERAL_CODES && distance <= z->size + preset.size);
    while (length-- && !z->bits.broken) {
        if (distance > z->size)
            put_byte(z, preset.data[preset.size + z->size - distance]);
        else
            put_byte(z, z->out ? z->out[z->size - distance] : 0);
    }
}

size_t mcz_inflate(Bytes packed, uint8_t *out, size_t most) {
    Inflater z = {.bits = {.bytes = packed}, .out = out, .most = most};
    for (bool last = false; !last && !z.bits.broken;) {
        last = field(&z, 1);
        unsigned kind = field(&z, 2);
        if (kind == 0) copy_stored(&z);
        if (kind == 1) use_fixed_codes(&z);
        if (kind == 2) read_dynamic_codes(&z);
        while (kind && expect(&z, kind != 3)) {
            unsigned symbol = mcz_read_symbol(&z.bits, &z.literals);
            if (symbol == END_OF_BLOCK) break;
            if (symbol < END_OF_BLOCK)
                put_byte(&z, symbol);
            else
                copy_match(&z, symbol);
        }
    }
    return expect(&z, (z.bits.place + 7) / 8 == packed.size) ? z.size : SIZE_MAX;
}
