/* The field types that chunks are made of, as docs/format.md names them.
 *
 * A value out of its range is a failure, and gives 0 or NULL. Arrays are in the reader's scratch
 * arena unless another is given.
 */
#ifndef MCZ_FIELDS_H
#define MCZ_FIELDS_H

#include "rans.h"

typedef struct Reader {
    Rans rans;
    size_t size; /* Of the whole payload. */
    Arena *scratch;
} Reader;

/* A mask as the runs of its set places: run `i` is from `edges[2 i]` up to `edges[2 i + 1]`. */
typedef struct Runs {
    const int64_t *edges;
    size_t count, places;
} Runs;

Reader mcz_reader(Bytes payload, Arena *scratch);

/* The file is damaged unless `condition` holds. Tells whether all is still well. */
bool mcz_require(Reader *reader, bool condition);

static inline bool failed(const Reader *reader) {
    return reader->scratch->context->status != MCZ_OK;
}

/* Requires that the payload is used up. */
bool mcz_finish(Reader *reader);

uint64_t mcz_bits(Reader *reader, unsigned count);
bool mcz_flag(Reader *reader);
uint64_t mcz_long_number(Reader *reader, uint64_t most);
uint32_t mcz_number(Reader *reader, uint32_t most);
int64_t mcz_integer(Reader *reader, uint64_t most);
double mcz_real(Reader *reader);
double mcz_frame_rate(Reader *reader);

#define ANY_NUMBER (UINT64_C(1) << 63)
#define ANY_INTEGER (UINT64_C(1) << 62)

/* An exponent `e` as 2^e. */
double mcz_grid(Reader *reader);

int64_t *mcz_list(Reader *reader, size_t count);
int64_t *mcz_bounded_list(Reader *reader, size_t count, int32_t least, int32_t most);
int64_t *mcz_centred(Reader *reader, size_t count, int32_t least, int32_t most);
Runs mcz_runs(Reader *reader, size_t count);

/* A byte of 0 or 1 for each place. `set` gets their sum, unless it is NULL. */
uint8_t *mcz_mask(Reader *reader, size_t count, uint32_t *set);

int64_t *mcz_sparse(Reader *reader, size_t count);
Bytes mcz_blob(Reader *reader);

/* In names.c. The names are put in `arena`. */
const char **mcz_names(Reader *reader, uint32_t count, Arena *arena);
const char **mcz_distinct_names(Reader *reader, uint32_t count, Arena *arena);
bool mcz_require_distinct(Reader *reader, const char **names, uint32_t count);

#endif
