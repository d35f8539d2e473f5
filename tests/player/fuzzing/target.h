#include "mcz.h"

typedef struct Trial {
    const uint8_t *basis;
    size_t basis_size;
    long failing_allocation; /* Counted from 1, or 0 for none. */
    /* What came of it. */
    long allocations, held;
    mcz_status status; /* The first failure as a file. */
    double sum;        /* Of the sizes of all values that came out. */
} Trial;

void run_trial(Trial *trial, const uint8_t *data, size_t size);
uint8_t *read_file(const char *path, size_t *size);
