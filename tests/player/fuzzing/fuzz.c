/* libFuzzer's entry. tools/fuzz_c_decoder.py builds and runs it. */
#include <stdlib.h>

#include "target.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static Trial start;
    if (!start.basis) start.basis = read_file(getenv("MCZ_BASIS"), &start.basis_size);
    Trial trial = start;
    /* The last checksum is repaired anyway, so two of its bytes may choose a failing allocation. */
    if (size > 2 && data[size - 1] < 32)
        trial.failing_allocation = data[size - 1] << 8 | data[size - 2];
    run_trial(&trial, data, size);
    return 0;
}
