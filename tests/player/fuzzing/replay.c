/* replay BASIS FOLDER COUNT [starve]
 *
 * Runs the fuzzer's target on the files FOLDER/0 to FOLDER/COUNT-1, and prints each one's status
 * and sum. With "starve", it runs each again with every one of its allocations failing in turn. */
#include <stdio.h>
#include <stdlib.h>

#include "target.h"

int main(int count, char **arguments) {
    if (count < 4) return 2;
    Trial start = {0};
    uint8_t *basis = read_file(arguments[1], &start.basis_size);
    start.basis = basis;
    for (int index = 0; index < strtol(arguments[3], NULL, 10); index++) {
        char path[4096];
        size_t size;
        snprintf(path, sizeof path, "%s/%d", arguments[2], index);
        uint8_t *data = read_file(path, &size);
        Trial trial = start;
        run_trial(&trial, data, size);
        printf("%d %.17g\n", (int)trial.status, trial.sum);
        for (long failing = 1; count > 4 && failing <= trial.allocations; failing++) {
            Trial starved = start;
            starved.failing_allocation = failing;
            run_trial(&starved, data, size);
        }
        free(data);
    }
    free(basis);
    return 0;
}
