/* The field type for names. */
#include "fields.h"
#include "prefix_codes.h"

enum { LONGEST_NAME = 1024 };

/* As Python has it: the shortest form only, no surrogates, and nothing above U+10FFFF. */
static bool is_utf8(const uint8_t *text) {
    static const uint32_t least[] = {0, 0x80, 0x800, 0x10000};
    while (*text) {
        uint32_t letter = *text++;
        if (letter < 0x80) continue;
        if (letter < 0xC0 || letter >= 0xF8) return false;
        unsigned more = 1u + (letter >= 0xE0) + (letter >= 0xF0);
        letter &= 0x3Fu >> more;
        for (unsigned i = 0; i < more; i++) {
            if (*text >> 6 != 2) return false;
            letter = letter << 6 | (*text++ & 0x3F);
        }
        if (letter < least[more] || letter > 0x10FFFF || letter >> 11 == 0xD800 >> 11) return false;
    }
    return true;
}

const char **mcz_names(Reader *reader, uint32_t count, Arena *arena) {
    const char **names = NEW(arena, const char *, count);
    if (!names) return NULL;
    for (uint32_t i = 0; i < count; i++) names[i] = "";
    if (!mcz_flag(reader)) return names;
    Bytes packed = mcz_blob(reader);
    size_t size = mcz_inflate(packed, NULL, (size_t)count * (LONGEST_NAME + 1)), place = 0;
    if (!mcz_require(reader, size != SIZE_MAX)) return NULL;
    uint8_t *text = NEW(arena, uint8_t, size + 1);
    if (!text) return NULL;
    mcz_inflate(packed, text, size);
    for (uint32_t i = 0; i < count && mcz_require(reader, place <= size); i++) {
        names[i] = (const char *)text + place;
        size_t length = strlen(names[i]);
        mcz_require(reader, length <= LONGEST_NAME && is_utf8(text + place));
        place += length + 1;
    }
    return mcz_require(reader, place == size + 1) ? names : NULL;
}

bool mcz_require_distinct(Reader *reader, const char **names, uint32_t count) {
    const char **sorted = NEW(reader->scratch, const char *, count);
    if (!sorted) return false;
    /* Each name is inserted in order, which finds its equal in a few comparisons. */
    for (uint32_t i = 0; i < count; i++) {
        uint32_t low = 0, high = i;
        while (low < high) {
            uint32_t middle = (low + high) / 2;
            int order = strcmp(names[i], sorted[middle]);
            if (!mcz_require(reader, order != 0)) return false;
            if (order < 0)
                high = middle;
            else
                low = middle + 1;
        }
        memmove((void *)(sorted + low + 1), (const void *)(sorted + low),
                (i - low) * sizeof *sorted);
        sorted[low] = names[i];
    }
    return true;
}

const char **mcz_distinct_names(Reader *reader, uint32_t count, Arena *arena) {
    const char **names = mcz_names(reader, count, arena);
    return mcz_require_distinct(reader, names, count) ? names : NULL;
}
